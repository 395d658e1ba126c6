/** A branch that tasks start from and land on. */
export interface Target {
  readonly name: string;
  /** Undefined when there is no such branch. */
  tip(): Promise<string | undefined>;
  /** Commits that it has pointed at. One that its tip does not reach has been dropped. */
  formerTips(): Promise<string[]>;
  /** Finishes or undoes a move whose process was killed. With `to`, it leaves a move to any other commit alone. */
  recover(to?: string): Promise<void>;
  /** Throws if something would keep it from making this move. */
  requireRoom(from: string, to: string): Promise<void>;
  /** False, with nothing changed, when it is no longer at `from` or the person has got in between. */
  advance(from: string, to: string): Promise<boolean>;
}
