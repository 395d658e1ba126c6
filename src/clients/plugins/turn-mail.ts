import type { Report } from './link.js';

export type TurnEnding = 'Stop' | 'StopFailure' | 'Interrupt';

/** Whether a tool's result may be mail that the agent has taken, with agentmail's tools or from a shell. */
export function takesMail(tool: string, input: { command?: unknown } | undefined): boolean {
  return /agentmail_+(receive|ask)$/.test(tool) || /\bagentmail\b.* (receive|ask)\b/.test(String(input?.command));
}

/** The texts that none of `shown` holds whole. */
export function missingFrom(shown: string[], texts: string[]): string[] {
  return texts.filter((text) => !shown.some((each) => each.includes(text)));
}

/** Follows a turn's mail, so that it counts as read only when the model has answered a request that had it. */
export class TurnMail {
  private readonly report: Report;
  private unanswered: string[] = [];
  private restored: string[] = [];
  private isInRequest = false;
  private hasSeenRequest = false;
  private promptsUnderWay = 0;

  constructor(report: Report) {
    this.report = report;
  }

  /** Reports a prompt. For a nudge, returns the mail that must go with it. */
  async forPrompt(prompt: string | undefined): Promise<string | undefined> {
    // The hook takes back whatever was not answered.
    this.forget();
    this.promptsUnderWay++;
    try {
      return await this.fetch('UserPromptSubmit', { prompt });
    } finally {
      this.promptsUnderWay--;
    }
  }

  /** Reports a tool's end. Returns the mail that must go with its result. */
  forToolResult(): Promise<string | undefined> {
    return this.fetch('PostToolUse', {});
  }

  add(...texts: string[]): void {
    this.unanswered.push(...texts);
    if (texts.length > 0) this.isInRequest = false;
  }

  /** Before a request: the mail that a compaction has taken out of it. That is put back until the turn ends. */
  lostFrom(textsOfRequest: () => string[]): string[] {
    this.hasSeenRequest = true;
    this.isInRequest = this.unanswered.length > 0;
    const wanted = [...new Set([...this.restored, ...this.unanswered])];
    this.restored = wanted.length > 0 ? missingFrom(textsOfRequest(), wanted) : [];
    return this.restored;
  }

  async onModelAnswer(): Promise<void> {
    if (!this.isInRequest) return;
    this.isInRequest = false;
    this.unanswered = [];
    await this.report('ModelAnswer');
  }

  async onTurnEnd(ending: TurnEnding): Promise<void> {
    // This is the end of the turn before. Its report would follow the prompt's, and settle that prompt's mail.
    if (this.promptsUnderWay > 0) return;
    // `Stop` marks all mail as read. In a client that never shows its requests, nothing else would.
    const isCutShort = ending === 'Stop' && this.unanswered.length > 0 && this.hasSeenRequest;
    this.forget();
    await this.report(isCutShort ? 'Interrupt' : ending);
  }

  private async fetch(event: string, fields: object): Promise<string | undefined> {
    const { additionalContext } = await this.report(event, fields);
    if (additionalContext) this.add(additionalContext);
    return additionalContext;
  }

  private forget(): void {
    this.unanswered = [];
    this.restored = [];
    this.isInRequest = false;
  }
}
