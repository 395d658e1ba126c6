import { expect, test } from 'vitest';
import { TurnMail } from '../../src/clients/plugins/turn-mail.js';

/** A plugin's mail, whose prompt hook has not returned yet. */
function duringPromptHook() {
  const reported = [];
  let finishHook = () => {};
  const mail = new TurnMail(async (event) => {
    reported.push(event);
    if (event !== 'UserPromptSubmit') return {};
    await new Promise((resolve) => {
      finishHook = resolve;
    });
    return { additionalContext: 'the mail' };
  });
  const prompt = mail.forPrompt('a nudge');
  return { mail, reported, finishPrompt: () => finishHook() ?? prompt };
}

test.each(['Stop', 'StopFailure', 'Interrupt'])(
  "the last turn's %s, during a prompt's hook, settles none of that prompt's mail",
  async (ending) => {
    const { mail, reported, finishPrompt } = duringPromptHook();
    await mail.onModelAnswer();
    await mail.onTurnEnd(ending);
    expect(await finishPrompt()).toBe('the mail');
    expect(reported).toEqual(['UserPromptSubmit']);

    mail.lostFrom(() => ['the mail']);
    await mail.onModelAnswer();
    await mail.onTurnEnd('Stop');
    expect(reported).toEqual(['UserPromptSubmit', 'ModelAnswer', 'Stop']);
  },
);

test('a turn that ends with its mail unanswered is reported as cut short', async () => {
  const { mail, reported, finishPrompt } = duringPromptHook();
  await finishPrompt();
  mail.lostFrom(() => ['the mail']);
  await mail.onTurnEnd('Stop');
  expect(reported).toEqual(['UserPromptSubmit', 'Interrupt']);
});
