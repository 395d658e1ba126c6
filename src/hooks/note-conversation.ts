import type { CallerContext } from '../agents/context.js';
import { isPane } from '../agents/party.js';
import type { HookPayload } from '../clients/client.js';
import { conversations, roster } from '../store/records/roster.js';
import { tagsOf } from '../tmux/tags.js';
import type { HookRun } from './run.js';
/** Keeps a spawned agent's session where `up` finds it. Its status would not do, since that ends with its pane. */
export function noteConversation(
  { caller, store }: CallerContext,
  { event, conversation: session }: HookPayload,
  { agent, transcript = '' }: HookRun['identity'],
): void {
  const [name] = isPane(caller) && (event === 'start' || event === 'prompt') ? tagsOf(caller, 'spawned') : [];
  if (!name || !agent || !session || !roster.read(store, name)) return;
  const earlier = conversations.read(store, name);
  const has_begun = event === 'prompt' || (earlier?.session === session && earlier.has_begun);
  const conversation = { client: agent.client, session, transcript, has_begun };
  if (JSON.stringify(conversation) !== JSON.stringify(earlier)) conversations.save(store, name, conversation);
}
