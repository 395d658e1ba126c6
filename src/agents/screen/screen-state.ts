/** What a screen shows. Only `empty` may be pasted into, and only `nudge` may get Enter. */
export type ScreenState = 'empty' | 'nudge' | 'draft' | 'busy' | 'dialog' | 'password' | 'unclear';

/** A marked entry of a numbered menu. */
export const SELECTED_OPTION = /^[\s│]*[❯›>●▶→*]\s*\d+[.)]\s/;
export const DIALOG_HINT =
  /\b(?:enter|return)\b.{0,12}\bto (?:confirm|select|continue|choose|submit)\b|\buse (?:the )?arrow|\bpress (?:any key|enter|return)\b/i;

export const isBlankRow = (row: string): boolean => row.trim() === '';
