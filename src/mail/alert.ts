import type { LiveContext } from '../agents/context.js';
import type { Message } from '../message.js';
import { oneLine } from '../text/printable.js';
import { showToClients } from '../tmux/attached.js';
import { preview } from './format.js';

/** Tells whoever is at tmux of new mail for `human`. */
export function alertPerson({ tmux, outside }: LiveContext, { from, message, priority }: Message): void {
  if (outside?.problem) return;
  showToClients(tmux, `agentmail, from ${oneLine(from)}: ${preview(message, 200)}`, { withBell: priority !== 'low' });
}
