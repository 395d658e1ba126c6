import type { Key } from 'node:readline';
import type { Context, LiveContext } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import { HUMAN_KEY, isPane } from '../agents/party.js';
import { explain } from '../errors.js';
import { preview } from '../mail/format.js';
import { readThread } from '../mail/history.js';
import type { Message } from '../message.js';
import type { Task } from '../tasks/task.js';
import { stateLine } from '../tasks/wording.js';
import { widthOf } from '../text/columns.js';
import { jumpTo } from '../tmux/attached.js';
import {
  type Addressee,
  addresseeFor,
  addresseeOfRow,
  cancelAsHuman,
  checkMayWrite,
  markSeen,
  reviewAsHuman,
  screenOfRow,
  taskWithDiff,
  writeAsHuman,
} from './actions.js';
import { type Board, drawBoard } from './board.js';
import type { Observation } from './observe.js';
import { keysPage, rowPage, taskPage, threadPage } from './pages.js';
import { type Canvas, flat, frame, type Line } from './paint.js';
import { describeTeam, type TaskRow, type Team, type TeamRow } from './team.js';

interface Page {
  draw(columns: number): Line[];
  top: number;
  /** Set for a thread. */
  thread?: Message[];
  /** Set for a task, as it was when the page was opened. */
  task?: TaskRow;
  drawn?: { columns: number; lines: Line[] };
}

/** A line that the person is writing. `send` gives what to say afterwards. */
interface Draft {
  prompt: string;
  text: string;
  send(text: string): Promise<string>;
}

type Item = TeamRow | TaskRow | Message;

const isAgent = (item: Item | undefined): item is TeamRow => item !== undefined && 'label' in item;
const isTask = (item: Item | undefined): item is TaskRow => item !== undefined && 'assignee' in item;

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
  #draft: Draft | undefined;
  /** A step that waits for `y`. */
  #question: { text: string; act(): Promise<Task> } | undefined;
  #live: LiveContext | undefined;
  #screen: Board['screen'];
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
    this.#live = observation.context;
    this.#readScreen();
  }

  #readScreen(): void {
    const current = this.#current();
    this.#screen = this.#live && isAgent(current) && !this.#page ? screenOfRow(this.#live, current) : undefined;
  }

  draw(canvas: Canvas): string[] {
    const rows = canvas.rows - 1;
    this.#rows = rows;
    const page = this.#page;
    if (!page)
      return frame(
        drawBoard(
          { team: this.#team, feed: this.#feed, chosen: this.#current()?.id, screen: this.#screen },
          { ...canvas, rows },
        ),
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
        else if (this.#isPasting) return;
        else if (this.#question) await this.#answer(this.#question.act, text);
        else await this.#command(text === '?' ? text : (key.name ?? ''));
        if (!this.#draft) this.#readScreen();
      } catch (error) {
        this.#note = [[flat(explain(error).message), 'red']];
      }
    }
  }

  #items(): Item[] {
    return [...this.#team.rows, ...this.#team.tasks, ...this.#feed];
  }

  #current(): Item | undefined {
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
    const task = page ? page.task : isTask(current) ? current : undefined;
    if (step && page) page.top += step;
    else if (step && current)
      this.#chosen = items[Math.max(0, Math.min(items.length - 1, items.indexOf(current) + step))]?.id;
    else if (page && (name === 'escape' || name === 'q' || isEnter)) this.#page = undefined;
    else if (name === 'q') this.#quit();
    else if (name === '?') this.#page = page?.draw === keysPage ? undefined : { draw: keysPage, top: 0 };
    else if (name === 'tab' && !page) this.#chosen = isAgent(current) || isTask(current) ? items.at(-1)?.id : undefined;
    else if (task && ['a', 'r', 'c'].includes(name)) this.#beginVerdict(name, task);
    else if (task && name === 'd') await this.#open(task);
    else if (name === 'm' && current && !task && !isTask(current))
      this.#beginDraft(page?.thread?.findLast(({ to_pane }) => to_pane === HUMAN_KEY) ?? current);
    else if (isEnter && current) await this.#open(current);
  }

  #beginVerdict(key: string, task: TaskRow): void {
    checkMayWrite(this.#context);
    const name = `task ${task.id} (${preview(task.title, 30)})`;
    if (key === 'a') this.#question = { text: `Approve ${name}?`, act: () => reviewAsHuman(this.#context, task, true) };
    else if (key === 'c') this.#question = { text: `Cancel ${name}?`, act: () => cancelAsHuman(this.#context, task) };
    else
      this.#draft = {
        prompt: `Reject task ${task.id}, because`,
        text: '',
        send: async (text) => stateLine(await reviewAsHuman(this.#context, task, false, text)),
      };
  }

  async #answer(act: () => Promise<Task>, key: string | undefined): Promise<void> {
    this.#question = undefined;
    if (key !== 'y') return;
    this.#note = [[flat(stateLine(await act())), 'green']];
    this.#page = undefined;
  }

  async #open(item: Item): Promise<void> {
    if (isTask(item)) {
      const { task, patch } = await taskWithDiff(this.#context, item.id);
      this.#page = {
        task: { ...item, round: task.rounds.length },
        draw: (columns) => taskPage(task, patch, columns),
        top: 0,
      };
    } else if (!isAgent(item)) {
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
    const send = async (addressee: Addressee, text: string): Promise<string> => {
      const sent = await writeAsHuman(this.#context, addressee, text);
      return `Message #${sent.id} sent to ${sent.to}`;
    };
    if (to)
      this.#draft = { prompt: `${to.answers ? 'Answer' : 'To'} ${to.label}`, text: '', send: (text) => send(to, text) };
    else this.#note = [['There is no agent to write to here. Enter says what to do.', 'yellow']];
  }

  async #edit(draft: Draft, text: string | undefined, { name, ctrl }: Key): Promise<void> {
    const isEnter = name === 'return' || name === 'enter';
    if (this.#isPasting) draft.text += isEnter ? '\n' : (text ?? '');
    else if (name === 'escape' || (ctrl && name === 'c')) this.#draft = undefined;
    else if (name === 'backspace') draft.text = [...draft.text].slice(0, -1).join('');
    else if (ctrl && name === 'u') draft.text = '';
    else if (ctrl && name === 'w') draft.text = draft.text.trimEnd().replace(/\S*$/, '');
    else if (isEnter && draft.text.trim() !== '') {
      this.#note = [[flat(await draft.send(draft.text)), 'green']];
      this.#draft = undefined;
    } else if (text && !/\p{Cc}/u.test(text)) draft.text += text;
  }

  #keys(): string {
    const page = this.#page;
    const verdicts = 'a approve  r reject  c cancel  ';
    if (page) return `↑↓ scroll  ${page.thread ? 'm answer  ' : ''}${page.task ? verdicts : ''}Esc back`;
    return `↑↓ choose  ${isTask(this.#current()) ? `Enter diff  ${verdicts}` : 'Enter jump or open  m write  '}? keys  q quit`;
  }

  #footer({ columns }: Canvas): Line {
    if (this.#note) return this.#note;
    if (this.#question) return [[flat(`${this.#question.text} y/n`), 'yellow']];
    if (!this.#draft) return [[this.#keys(), 'dim']];
    const { text } = this.#draft;
    const prompt = flat(`${this.#draft.prompt}: `);
    // Its end, where the cursor is.
    const shown = [...flat(text.slice(-2 * columns))];
    while (shown.length > 0 && widthOf(`${prompt + shown.join('')}█`) > columns) shown.shift();
    return [
      [prompt, 'cyan'],
      [`${shown.join('')}█`, 'plain'],
    ];
  }
}
