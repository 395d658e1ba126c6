import { preview, quotedBlock } from '../../mail/format.js';
import { type HistoryQuery, readMessage, readThread, searchHistory } from '../../mail/history.js';
import type { Message } from '../../message.js';
import { parseSince } from '../../text/duration.js';
import { oneLine } from '../../text/printable.js';
import { commandContext } from '../context.js';
import { type JsonFlag, toJson, writeStream } from '../output.js';
import { printMessage } from './receive.js';

export interface ListingFlags extends JsonFlag {
  format?: 'text' | 'mermaid';
}

export interface HistoryFlags extends ListingFlags, Omit<HistoryQuery, 'scope' | 'since' | 'headersOnly'> {
  all?: boolean;
  since?: string;
}

function search(
  scope: HistoryQuery['scope'],
  { from, to, grep, limit, since, json, format }: HistoryFlags,
): Iterable<Message> {
  const context = commandContext();
  const start = since === undefined ? undefined : parseSince(since, context.now());
  return searchHistory(context, {
    scope,
    from,
    to,
    grep,
    limit,
    since: start,
    headersOnly: !json && (scope === 'sent' || format === 'mermaid'),
  });
}

export async function runHistory(flags: HistoryFlags): Promise<number> {
  return list(search(flags.all ? 'all' : 'own', flags), flags, asBlock);
}

export async function runSent(flags: HistoryFlags): Promise<number> {
  return list(search('sent', flags), flags, asSentLine);
}

export async function runThread(id: string, flags: ListingFlags): Promise<number> {
  return list(readThread(commandContext(), id), flags, asBlock);
}

export async function runShow(id: string, flags: JsonFlag): Promise<number> {
  await printMessage(readMessage(commandContext(), id), flags);
  return 0;
}

type Layout = (message: Message, isFirst: boolean) => string;

const asBlock: Layout = (message, isFirst) => (isFirst ? '' : '\n') + quotedBlock(message, true);

const asSentLine: Layout = ({ id, to, created_at, read_flag, read_at, returned, message }) => {
  const state = read_flag ? `read${read_at ? ` ${read_at}` : ''}` : returned ? 'returned' : 'unread';
  return `${oneLine(`#${id}  ${created_at}  to ${to}  ${state}`)}  ${preview(message, 60)}\n`;
};

function list(messages: Iterable<Message>, { json, format }: ListingFlags, layout: Layout): number {
  function* render(each: Layout, whenEmpty: string, ending: string): Generator<string> {
    let isFirst = true;
    for (const message of messages) {
      yield each(message, isFirst);
      isFirst = false;
    }
    yield isFirst ? whenEmpty : ending;
  }
  if (json) writeStream(render((message, isFirst) => (isFirst ? '[' : ',\n') + toJson(message), '[]\n', ']\n'));
  else if (format === 'mermaid') writeStream(render(asMermaid(), 'sequenceDiagram\n', ''));
  else writeStream(render(layout, 'No messages\n', ''));
  return 0;
}

/** Panes get generated ids, and all text is entity-encoded, so that none of it is read as Mermaid syntax. */
function asMermaid(): Layout {
  const participants = new Map<string, string>();
  const encode = (text: string): string =>
    text.replace(/[^\p{L}\p{N} .,!?'/…_-]/gu, (mark) => `#${mark.codePointAt(0)};`);
  return (message, isFirst) => {
    let lines = isFirst ? 'sequenceDiagram\n' : '';
    const idOf = (address: string, key = address): string => {
      const id = participants.get(key) ?? `p${participants.size + 1}`;
      // In an address a colon is harmless, and keeps the source readable.
      if (!participants.has(key))
        lines += `    participant ${id} as ${encode(address).replace(/(?<!^(?:no)?wrap)#58;/, ':')}\n`;
      participants.set(key, id);
      return id;
    };
    const route =
      idOf(message.from, message.from_pane) + (message.reply_to ? '-->>' : '->>') + idOf(message.to, message.to_pane);
    return `${lines}    ${route}: ${encode(preview(message.message, 80)) || '…'}\n`;
  };
}
