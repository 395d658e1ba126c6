import fc from 'fast-check';
import { expect, test } from 'vitest';
import { restartCommand, shellCommand, startsConversation } from '../../src/spawn/command.js';
import { shellQuote, shellWords } from '../../src/text/shell.js';

test.for([
  ['claude', 'claude --resume ID'],
  ['claude "Fix it" --model opus', 'claude --resume ID --model opus'],
  ['claude --verbose go', 'claude --resume ID --verbose'],
  ['claude --disallowedTools Edit "Bash(rm *)" -- "Fix it"', 'claude --resume ID --disallowedTools Edit "Bash(rm *)"'],
  [
    'claude --append-system-prompt "Be brief" -c "$(cat prompt)"',
    'claude --resume ID --append-system-prompt "Be brief"',
  ],
  ['claude --session-id 1 --resume=2 --permission-mode=plan "- a list"', 'claude --resume ID --permission-mode=plan'],
  ['X=claude env Y=1 claude go; exec bash', 'X=claude env Y=1 claude --resume ID ; exec bash'],
  [
    '. ./env && codex -s read-only -c \'a="b c"\' "Fix it" 2>log',
    '. ./env && codex resume ID -s read-only -c \'a="b c"\' 2> log',
  ],
  ['codex resume --last', 'codex resume ID'],
  ['gemini --sandbox true -i "Fix it" --approval-mode plan', 'gemini --resume ID --sandbox true --approval-mode plan'],
  ['opencode sub --prompt "Fix it" --agent plan', 'opencode --session ID sub --agent plan'],
  ['copilot --deny-tool "shell(git push)" write -i go', 'copilot --resume=ID --deny-tool "shell(git push)" write'],
  ['pi --no-tools @notes.md "Fix it"', 'pi --session ID --no-tools'],
  ['claude 2>>log "Fix it" --verbose', 'claude --resume ID --verbose 2>> log'],
  ['codex --profile review "Fix it"', 'codex resume ID --profile review'],
  ['opencode --agent run', 'opencode --session ID --agent run'],
  ['cd codex && codex', 'cd codex && codex resume ID'],
  ['cd pi && claude "Fix it"', 'cd pi && claude --resume ID'],
  ['qwen -y go', 'qwen --resume ID -y'],
  ['claude --new-flag "a value, or a prompt"', undefined],
  ['claude $FLAGS', undefined],
  ['claude "$(cat "a b")"', undefined],
  ['claude `cat prompt`', undefined],
  ['cat prompt.md | claude', undefined],
  ['claude < prompt.md', undefined],
  ['codex --oss review', undefined],
  ['claude -p "One job"', undefined],
  ['./my-agent', undefined],
])('%s resumes as %s', ([line, resumed]) => {
  expect(restartCommand(shellCommand(line), 'ID')?.[2]).toBe(resumed);
});

test("a command's words stay words", () => {
  expect(restartCommand(['/opt/my tools/claude', '--name', '$HOME; x', '$(go)'], 'ID')).toEqual([
    '/opt/my tools/claude',
    '--resume',
    'ID',
    '--name',
    '$HOME; x',
  ]);
  expect([['codex', 'exec', 'x'], ['codex'], ['make']].map(startsConversation)).toEqual([false, true, false]);
});

test('quoted words are read back as they were', () => {
  const word = fc.string({ unit: fc.constantFrom(...'ab \'"\\;|&<>()\n'), minLength: 1 });
  fc.assert(
    fc.property(fc.array(word), (words) => {
      expect(shellWords(words.map(shellQuote).join(' ')).map(({ text }) => text)).toEqual(words);
    }),
    { seed: 1 },
  );
});
