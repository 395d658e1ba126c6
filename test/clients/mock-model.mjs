// A scripted model that speaks the three clients' APIs. A prompt that equals a script's name plays that script:
// one step for each tool call, then a closing text.
import { once } from 'node:events';
import { createServer } from 'node:http';

let serial = 0;
const list = (value) => (Array.isArray(value) ? value : [{ text: value ?? '' }]);
const usage = { input_tokens: 1, output_tokens: 1, total_tokens: 2 };

/** `turns` lists the user's texts, with a null for each tool call. `events` is the streamed answer. */
const APIS = {
  claude: {
    path: /\/v1\/messages(\?|$)/,
    turns: (body) =>
      body.messages.flatMap(({ role, content }) =>
        list(content).flatMap((part) => (part.type === 'tool_use' ? [null] : role === 'user' ? (part.text ?? []) : [])),
      ),
    events({ shell, tool, input, text }) {
      const call = shell ? ['Bash', { command: shell }] : tool && [`mcp__agentmail__${tool}`, input ?? {}];
      const block = call
        ? { type: 'tool_use', id: `toolu_${++serial}`, name: call[0], input: {} }
        : { type: 'text', text: '' };
      const delta = call
        ? { type: 'input_json_delta', partial_json: JSON.stringify(call[1]) }
        : { type: 'text_delta', text };
      return [
        {
          type: 'message_start',
          message: { id: `msg_${++serial}`, type: 'message', role: 'assistant', model: 'mock', content: [], usage },
        },
        { type: 'content_block_start', index: 0, content_block: block },
        { type: 'content_block_delta', index: 0, delta },
        { type: 'content_block_stop', index: 0 },
        { type: 'message_delta', delta: { stop_reason: call ? 'tool_use' : 'end_turn' }, usage },
        { type: 'message_stop' },
      ];
    },
  },
  codex: {
    path: /\/v1\/responses$/,
    turns: (body) =>
      body.input.flatMap((item) =>
        item.type === 'function_call' ? [null] : item.role === 'user' ? list(item.content).map(({ text }) => text) : [],
      ),
    events({ shell, escalate, tool, input, text }) {
      const approval = escalate && { sandbox_permissions: 'require_escalated', justification: 'The script asks' };
      const call = shell
        ? { name: 'exec_command', arguments: JSON.stringify({ cmd: shell, ...approval }) }
        : tool && { namespace: 'mcp__agentmail', name: tool.replace('-', '_'), arguments: JSON.stringify(input ?? {}) };
      const item = call
        ? { type: 'function_call', call_id: `call_${++serial}`, ...call }
        : { type: 'message', role: 'assistant', id: `msg_${++serial}`, content: [{ type: 'output_text', text }] };
      const response = { id: `resp_${++serial}`, usage };
      return [
        { type: 'response.created', response },
        { type: 'response.output_item.done', item },
        { type: 'response.completed', response },
      ];
    },
  },
  gemini: {
    path: /:(streamG|g)enerateContent/,
    turns: (body) =>
      body.contents.flatMap(({ role, parts }) =>
        parts.flatMap((part) => (part.functionCall ? [null] : role === 'user' ? (part.text ?? []) : [])),
      ),
    events({ shell, tool, input, text }) {
      const call = shell
        ? { name: 'run_shell_command', args: { command: shell } }
        : tool && { name: `mcp_agentmail_${tool}`, args: input ?? {} };
      const content = { role: 'model', parts: [call ? { functionCall: call } : { text }] };
      return [{ candidates: [{ content, finishReason: 'STOP' }], usageMetadata: { totalTokenCount: 2 } }];
    },
  },
};

export async function startMockModel() {
  const model = {
    /** A step is { shell }, { tool, input } or { text }, or a function of the request's JSON that gives one. */
    scripts: { 'Check your agentmail': [{ tool: 'receive' }] },
    /** The turns' requests, as JSON. Side requests, such as for a title, offer no tools and are left out. */
    requests: [],
  };

  async function nextStep(api, body, json) {
    if (!(body.tools?.length > 0)) return { text: '{"title":"Mock"}' };
    model.requests.push(json);
    const turns = api.turns(body).map((turn) => turn?.trim() ?? null);
    const start = turns.findLastIndex((turn) => Object.hasOwn(model.scripts, turn));
    const step = model.scripts[turns[start]]?.[turns.slice(start).filter((turn) => turn === null).length];
    return (typeof step === 'function' ? await step(json) : step) ?? { text: `TURN-DONE-${++serial}` };
  }

  const server = createServer(async (request, response) => {
    const json = Buffer.concat(await request.toArray()).toString();
    const api = Object.values(APIS).find(({ path }) => path.test(request.url));
    if (!api) return response.writeHead(404).end('{}');
    const events = api.events(await nextStep(api, JSON.parse(json), json));
    if (request.url.includes(':generateContent')) return response.end(JSON.stringify(events[0]));
    response.writeHead(200, { 'content-type': 'text/event-stream' });
    return response.end(
      events.map((event) => `${event.type ? `event: ${event.type}\n` : ''}data: ${JSON.stringify(event)}\n\n`).join(''),
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(model, {
    url: `http://127.0.0.1:${server.address().port}`,
    close: () => server.close().closeAllConnections(),
  });
}
