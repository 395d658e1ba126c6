import type { Client } from './client.js';
import { findMarkedBox, hintLike } from './input-box.js';

export const copilot: Client = {
  id: 'copilot',
  name: 'Copilot CLI',
  program: /(^|\/)copilot$|@github\/copilot[\w-]*\//,
  screen: {
    title: /(^| - )GitHub Copilot$/,
    findInput: (screen) => (screen.cursorVisible ? findMarkedBox(screen, /❯/) : undefined),
    isHint: hintLike(/^Type @ to mention files/),
    busy: { footer: /^ [◉◎○●∙] |\besc (esc )?(edit prompt|interrupt|cancel)\b/ },
  },
};
