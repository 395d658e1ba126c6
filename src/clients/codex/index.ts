import type { Client } from '../client.js';
import { COMMON_EVENTS } from '../common.js';
import { findMarkedBox, hintLike } from '../input-box.js';
import { sharedDaemon } from './daemon.js';
import { settings } from './settings.js';

export const codex: Client = {
  id: 'codex',
  name: 'Codex',
  program: /(^|\/)codex(\.js|-[\w-]*(musl|gnu|darwin))?$/,
  screen: {
    title: /(^|\| )codex$/,
    signature: />_ OpenAI Codex|^─{20,}\n›(?:\s|$)/m,
    findInput: (screen) => findMarkedBox(screen, /›/, { mayBeBorderless: true }),
    isHint: hintLike(/^Ask Codex to do anything$/),
    busy: { title: /^[\u2800-\u28ff] /, progressLine: /^[•◦] [^(]*\((\d+[hms] )+• esc to interrupt\)( ·|$)/ },
    dialogTitle: /Action Required/,
  },
  hooks: {
    events: { ...COMMON_EVENTS, Interrupt: 'interrupt' },
    // It allows these two no more than 3 s.
    timeout: (event) => (event === 'exit' || event === 'interrupt' ? 3 : 30),
    // Its cap is about 2,500 tokens.
    outputBytes: 6000,
    escapesAngles: false,
  },
  settings,
  sharedDaemon,
};
