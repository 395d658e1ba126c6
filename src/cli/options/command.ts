import { Command, InvalidArgumentError, Option, type ParseOptionsResult } from 'commander';
import { checkLabel } from '../../agents/act-as.js';
import { preview } from '../../mail/format.js';
import { PRIORITIES } from '../../message.js';
import { warn } from '../output.js';

/** No argument can hold a NUL, so it safely hides a leading dash from commander. */
const SHIELD = '\0';

/** Carries an exit code out of commander's actions, which return nothing. */
export interface Outcome {
  exitCode: number;
}

export class AgentmailCommand extends Command {
  readonly outcome: Outcome;
  #takesText = false;

  constructor(outcome: Outcome, name?: string) {
    super(name);
    this.outcome = outcome;
  }

  override createCommand(name?: string): AgentmailCommand {
    return new AgentmailCommand(this.outcome, name);
  }

  override copyInheritedSettings(parent: Command): this {
    return super.copyInheritedSettings(parent).allowExcessArguments(false);
  }

  /** commander keeps the last of a repeated flag's values, and says nothing. */
  override addOption(option: Option): this {
    const takesOneValue = (): boolean =>
      option.required && option.parseArg !== collect && option.parseArg !== collectPairs;
    let earlier: string | undefined;
    this.on(`option:${option.name()}`, (value: string) => {
      if (takesOneValue() && earlier !== undefined && earlier !== value)
        warn(`${option.long} was given more than once, so this was left out: "${preview(earlier, 80)}"`);
      earlier = value;
    });
    return super.addOption(option);
  }

  examples(...lines: string[]): this {
    return this.addHelpText('after', `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`);
  }

  /** The handler gets the arguments and flags, and returns the exit code. */
  runs<Arguments extends unknown[]>(handler: (...args: Arguments) => Promise<number>): this {
    return this.takesAs(true).action(async (...args: unknown[]) => {
      this.outcome.exitCode = await handler(...(args as Arguments));
    });
  }

  /** commander calls a mistyped subcommand "too many arguments" when its parent has an action of its own. */
  suggestsSubcommands(): this {
    return this.allowExcessArguments().hook('preAction', (_, running) => {
      if (running === this && this.args.length > 0) (this as unknown as { unknownCommand(): never }).unknownCommand();
    });
  }

  /** The flag is the variable, for this process and for what it starts. */
  takesAs(isHidden = false): this {
    const option = new Option('--as <name>', 'be the mailbox of this name, not a pane (or set AGENTMAIL_AS)').hideHelp(
      isHidden,
    );
    return this.addOption(option).on('option:as', (name: string) => {
      checkLabel('name', name);
      process.env.AGENTMAIL_AS = name;
    });
  }

  reportsJson(): this {
    return this.option('--json', 'print JSON');
  }

  takesEncoding(): this {
    return this.option('--encoding <name>', 'the encoding of stdin or the file, such as latin1, if it is not UTF-8');
  }

  /** Lets free text start with a dash. */
  takesText(): this {
    this.#takesText = true;
    return this.takesEncoding();
  }

  /** Adds a message's words, and the flags that can stand in for them. */
  takesMessage(): this {
    return this.takesText()
      .argument('[message...]', 'the text; without it, or with -, stdin')
      .option('-m, --message <text>', 'the text, instead of the argument; - reads stdin')
      .addOption(new Option('--file <path>', 'read the text from a file').conflicts('message'))
      .addOption(
        new Option('--priority <level>', 'low never wakes; urgent also wakes a working pane').choices(PRIORITIES),
      )
      .reportsJson();
  }

  override parseOptions(args: string[]): ParseOptionsResult {
    if (!this.#takesText) return super.parseOptions(args);
    const parsed = super.parseOptions(this.#shieldText(args));
    const unshield = (words: string[]): string[] => words.map((word) => word.replace(SHIELD, ''));
    return { operands: unshield(parsed.operands), unknown: unshield(parsed.unknown) };
  }

  #shieldText(args: string[]): string[] {
    const end = args.includes('--') ? args.indexOf('--') : args.length;
    let isValue = false;
    return args.map((arg, index) => {
      const skip = isValue || index >= end || !arg.startsWith('-');
      isValue = !skip && this.options.some((option) => option.required && [option.short, option.long].includes(arg));
      if (skip) return arg;
      // commander would read `-mesage` as `-m esage`, and send that. Doubling the dash gets a suggestion instead.
      if (/^-[a-z][\w-]+$/i.test(arg)) return `-${arg}`;
      return /^--?[a-z][\w-]*(=.*)?$/is.test(arg) ? arg : SHIELD + arg;
    });
  }
}

/** Parses a plain decimal number within stated bounds. */
export function numberFlag(unit: string, { min = 0, max = Infinity, whole = false } = {}): (text: string) => number {
  return (text) => {
    const value = (whole ? /^\d+$/ : /^(\d+\.?\d*|\.\d+)$/).test(text) ? Number(text) : Number.NaN;
    if (value >= min && value <= max) return value;
    const range = max === Infinity ? `${min} or more` : `from ${min} to ${max}`;
    throw new InvalidArgumentError(`Expected a ${whole ? 'whole ' : ''}number of ${unit}, ${range}.`);
  };
}

/** For a flag that may be repeated. */
export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** For a repeatable KEY=VALUE flag. */
export function collectPairs(pair: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, key, value = ''] = /^([\w.-]+)=(.*)$/s.exec(pair) ?? [];
  if (key === undefined) throw new InvalidArgumentError('Expected KEY=VALUE.');
  return { ...earlier, [key]: value };
}
