/** What a screen shows. Only `empty` may be pasted into, and only `nudge` may get Enter. */
export type ScreenState =
  'empty' | 'nudge' | 'draft' | 'busy' | 'limit' | 'dialog' | 'question' | 'password' | 'unclear';

export const DIALOG_HINT =
  /\b(?:enter|return)\b.{0,12}\bto (?:confirm|select|continue|choose|submit)\b|\benter (?:confirm|select)\b|\buse (?:the )?arrow|\bpress (?:any key|enter|return)\b/i;

/** Hints that the clients, and many other agents, show during a turn. */
export const BUSY_HINT = /\besc(?:ape)? (?:again )?to (?:interrupt|cancel)\b|\bctrl\+c to (?:interrupt|cancel)\b/i;
