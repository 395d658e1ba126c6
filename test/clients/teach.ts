import { expect } from 'vitest';
import { learn } from '../support/learning.js';
import { LAUNCH } from './launch.mjs';
import { DIALOG, gate } from './stage.js';

export const dialogOf = (client) => LAUNCH[client].dialog ?? DIALOG;
/** The model's step that makes the client ask before it runs this. */
export const guarded = (client, shell) => LAUNCH[client].command?.(shell) ?? { shell, escalate: true };

/** Pastes keys, which reach the client in copy mode too. */
export const paste = (stage, pane, text) => stage.tmux('set-buffer', text, ';', 'paste-buffer', '-d', '-t', pane.id);

export async function refuse(stage, pane) {
  paste(stage, pane, '\x1b');
  const { secondDialog } = LAUNCH[pane.client];
  if (secondDialog) {
    await stage.waitFor(pane, 'the second dialog', () => secondDialog.test(stage.screen(pane)));
    paste(stage, pane, '\r');
  }
  const isOpen = () => [dialogOf(pane.client), secondDialog].some((dialog) => dialog?.test(stage.screen(pane)));
  await stage.waitFor(pane, 'the dialog to close', () => !isOpen());
}

/** Shows `learn` the five screens of a copy of the client, as a person would, and closes that copy. */
export async function teach(stage, client) {
  const pane = await stage.launch(client, 'pupil');
  const show = async (step) => {
    const { exitCode, stderr } = await learn(stage, [pane.id, `--${step}`]);
    expect(exitCode, `${step}: ${stderr}${stage.screen(pane)}`).toBe(0);
  };
  const step = gate(guarded(client, 'touch private-file'));
  stage.model.scripts['private-words'] = [step.step];
  const isBusy = () => /esc (to )?(interrupt|cancel)/.test(stage.screen(pane));

  await show('idle');
  stage.keys(pane, '-l', 'private-words');
  await stage.shows(pane, /private-words/);
  await show('draft');
  stage.keys(pane, 'Enter');
  await step.reached;
  await stage.waitFor(pane, 'the turn to show', isBusy);
  await show('busy');
  step.open();
  await stage.waitFor(pane, 'the dialog', () => dialogOf(client).test(stage.screen(pane)));
  await show('dialog');
  await refuse(stage, pane);
  await stage.waitFor(pane, 'the turn to end', () => !isBusy() && LAUNCH[client].idle.test(stage.screen(pane)));
  await show('after');
  stage.tmux('kill-pane', '-t', pane.id);
}
