import type { Key } from 'node:readline';
import type { Context } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import { HUMAN_KEY, isPane } from '../agents/party.js';
import { explain } from '../errors.js';
import { readThread } from '../mail/history.js';
import type { Message } from '../message.js';
import { widthOf } from '../text/columns.js';
import { jumpTo } from '../tmux/attached.js';
import { type Addressee, addresseeFor, addresseeOfRow, checkMayWrite, markSeen, writeAsHuman } from './actions.js';
import { drawBoard } from './board.js';
import type { Observation } from './observe.js';
import { keysPage, rowPage, threadPage } from './pages.js';
import { type Canvas, flat, frame, type Line } from './paint.js';
import { describeTeam, type Team, type TeamRow } from './team.js';

interface Page {
  draw(columns: number): Line[];
  top: number;
  /** Set for a thread. */
  thread?: Message[];
  drawn?: { columns: number; lines: Line[] };
}

const FEED_LENGTH = 500;

/** The state of `watch` on a terminal: what it shows, and what each key does. */
export class Console {
  readonly #context: Context;
  readonly #quit: () => void;
  #team: Team = { rows: [], tasks: [], reservations: [], unreadIds: new Set(), isMailmanRunning: false, now: 0 };
  readonly #feed: Message[] = [];
  /** Undefined until a key has chosen, so that the first row stays chosen while the order changes. */
  #chosen: string | undefined;
  #page: Page | undefined;
  #draft: { to: Addressee; text: string } | undefined;
  #isPasting = false;
  #note: Line | undefined;
  #rows = 24;

  constructor(context: Context, quit: () => void) {
    this.#context = context;
    this.#quit = quit;
  }

  update(observation: Observation): void {
    const feed = this.#feed;
    for (const event of observation.events) {
      if (event.type !== 'message') continue;
      feed.push(event.message);
      const spare = feed.length > FEED_LENGTH ? feed.findIndex(({ to_pane }) => to_pane !== HUMAN_KEY) : -1;
      if (feed.length > FEED_LENGTH) feed.splice(spare === -1 || spare > FEED_LENGTH / 2 ? 0 : spare, 1);
      const [first] = this.#page?.thread ?? [];
      if (first && event.message.thread === (first.thread ?? first.id))
        this.#page = { ...this.#threadPage(first.id), top: Infinity };
    }
    this.#team = describeTeam(observation);
  }

  draw(canvas: Canvas): string[] {
    const rows = canvas.rows - 1;
    this.#rows = rows;
    const page = this.#page;
    if (!page)
      return frame(
        drawBoard({ team: this.#team, feed: this.#feed, chosen: this.#current()?.id }, { ...canvas, rows }),
        this.#footer(canvas),
        canvas,
      );
    if (page.drawn?.columns !== canvas.columns)
      page.drawn = { columns: canvas.columns, lines: page.draw(canvas.columns) };
    const { lines } = page.drawn;
    page.top = Math.max(0, Math.min(page.top, lines.length - rows));
    return frame(lines.slice(page.top, page.top + rows), this.#footer(canvas), canvas);
  }

  async press(text: string | undefined, key: Key): Promise<void> {
    if (key.name === 'paste-start' || key.name === 'paste-end') this.#isPasting = key.name === 'paste-start';
    else if (key.ctrl && key.name === 'c' && !this.#isPasting && !this.#draft) this.#quit();
    else {
      this.#note = undefined;
      try {
        // Pasted text is never taken for commands.
        if (this.#draft) await this.#edit(this.#draft, text, key);
        else if (!this.#isPasting) await this.#command(text === '?' ? text : (key.name ?? ''));
      } catch (error) {
        this.#note = [[flat(explain(error).message), 'red']];
      }
    }
  }

  #items(): (TeamRow | Message)[] {
    return [...this.#team.rows, ...this.#feed];
  }

  #current(): TeamRow | Message | undefined {
    const items = this.#items();
    return items.find(({ id }) => id === this.#chosen) ?? items[0];
  }

  async #command(name: string): Promise<void> {
    const step = {
      up: -1,
      k: -1,
      down: 1,
      j: 1,
      pageup: -this.#rows,
      pagedown: this.#rows,
      home: -Infinity,
      end: Infinity,
    }[name];
    const [items, current, page] = [this.#items(), this.#current(), this.#page];
    const isEnter = name === 'return' || name === 'enter';
    if (step && page) page.top += step;
    else if (step && current)
      this.#chosen = items[Math.max(0, Math.min(items.length - 1, items.indexOf(current) + step))]?.id;
    else if (page && (name === 'escape' || name === 'q' || isEnter)) this.#page = undefined;
    else if (name === 'q') this.#quit();
    else if (name === '?') this.#page = page?.draw === keysPage ? undefined : { draw: keysPage, top: 0 };
    else if (name === 'tab' && !page) this.#chosen = current && 'label' in current ? items.at(-1)?.id : undefined;
    else if (name === 'm' && current)
      this.#beginDraft(page?.thread?.findLast(({ to_pane }) => to_pane === HUMAN_KEY) ?? current);
    else if (isEnter && current) await this.#open(current);
  }

  async #open(item: TeamRow | Message): Promise<void> {
    if (!('label' in item)) {
      this.#page = this.#threadPage(item.id);
      await markSeen(
        this.#context,
        (this.#page.thread ?? []).flatMap(({ id }) => (this.#team.unreadIds.has(id) ? [id] : [])),
      );
    } else if (item.party && isPane(item.party)) {
      const { tmux, pane, outside } = withSnapshot(this.#context);
      jumpTo(tmux, item.party);
      // A popup would cover the pane.
      if (!pane && !outside) this.#quit();
    } else this.#page = { draw: (columns) => rowPage(item, columns), top: 0 };
  }

  #threadPage(id: string): Page {
    const thread = [...readThread(this.#context, id)];
    return { thread, draw: (columns) => threadPage(thread, columns), top: 0 };
  }

  #beginDraft(item: TeamRow | Message): void {
    checkMayWrite(this.#context);
    const to = 'label' in item ? addresseeOfRow(item) : addresseeFor(this.#context, item);
    if (to) this.#draft = { to, text: '' };
    else this.#note = [['There is no agent to write to here. Enter says what to do.', 'yellow']];
  }

  async #edit(draft: { to: Addressee; text: string }, text: string | undefined, { name, ctrl }: Key): Promise<void> {
    const isEnter = name === 'return' || name === 'enter';
    if (this.#isPasting) draft.text += isEnter ? '\n' : (text ?? '');
    else if (name === 'escape' || (ctrl && name === 'c')) this.#draft = undefined;
    else if (name === 'backspace') draft.text = [...draft.text].slice(0, -1).join('');
    else if (ctrl && name === 'u') draft.text = '';
    else if (ctrl && name === 'w') draft.text = draft.text.trimEnd().replace(/\S*$/, '');
    else if (isEnter && draft.text.trim() !== '') {
      const { id, to } = await writeAsHuman(this.#context, draft.to, draft.text);
      this.#draft = undefined;
      this.#note = [[flat(`Message #${id} sent to ${to}`), 'green']];
    } else if (text && !/\p{Cc}/u.test(text)) draft.text += text;
  }

  #footer({ columns }: Canvas): Line {
    if (this.#note) return this.#note;
    if (!this.#draft)
      return [
        [
          this.#page
            ? `↑↓ scroll  ${this.#page.thread ? 'm answer  ' : ''}Esc back`
            : '↑↓ choose  Enter jump or open  m write  ? keys  q quit',
          'dim',
        ],
      ];
    const { to, text } = this.#draft;
    const prompt = flat(`${to.answers ? 'Answer' : 'To'} ${to.label}: `);
    // Its end, where the cursor is.
    const shown = [...flat(text.slice(-2 * columns))];
    while (shown.length > 0 && widthOf(`${prompt + shown.join('')}█`) > columns) shown.shift();
    return [
      [prompt, 'cyan'],
      [`${shown.join('')}█`, 'plain'],
    ];
  }
}
