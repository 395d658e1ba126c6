import { closeSync, fstatSync, type Stats } from 'node:fs';
import { identify } from '../../system/files.js';
import { type Line, readOn } from '../../system/lines.js';
import type { StoreFile } from './file.js';

/** Reads a file of lines again and again, each time only what is new. It costs one `stat` while nothing is. */
export class Tail {
  readonly #file: StoreFile;
  readonly #restart: (fd: number, stat: Stats) => number;
  #identity: string | undefined;
  #cursor = { scanned: 0 };

  /** `restart` is called for the first file and for each that replaces it, and gives the offset to read from. */
  constructor(file: StoreFile, restart: (fd: number, stat: Stats) => number = () => 0) {
    this.#file = file;
    this.#restart = restart;
  }

  /** Each line's bytes last until the next is asked for. A last line with no line end comes again. */
  *lines(): Generator<Line> {
    const seen = this.#file.stat();
    const fd = seen && !(this.#isSameFile(seen) && seen.size === this.#cursor.scanned) ? this.#file.open() : undefined;
    if (fd === undefined) return;
    try {
      const stat = fstatSync(fd);
      if (!this.#isSameFile(stat)) this.#cursor = { scanned: this.#restart(fd, stat) };
      this.#identity = identify(stat);
      yield* readOn(fd, this.#cursor, stat.size);
    } finally {
      closeSync(fd);
    }
  }

  #isSameFile(stat: Stats): boolean {
    return identify(stat) === this.#identity && stat.size >= this.#cursor.scanned;
  }
}
