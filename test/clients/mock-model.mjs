// A scripted model that speaks the clients' APIs. A prompt that equals a script's name plays that script:
// one step for each answer that calls tools, then a closing text.
import { once } from 'node:events';
import { createServer } from 'node:http';

let serial = 0;
const list = (value) => (Array.isArray(value) ? value : [{ text: value ?? '' }]);
const usageOf = (tokens) => ({ input_tokens: tokens, output_tokens: 1, total_tokens: tokens + 1 });
/** Codex's model then calls its tools from JavaScript. */
const isCodeMode = (body) => body.input?.[0]?.type === 'additional_tools' && body.input[0].tools.length > 0;

/**
 * `turns` lists the user's texts, with a null for each tool call. `call` turns { shell } or { tool, input } into the
 * client's own { name, input }. `events` is the streamed answer: those calls, or else the text.
 */
const APIS = {
  messages: {
    path: /\/v1\/messages(\?|$)/,
    turns: (body) =>
      body.messages.flatMap(({ role, content }) =>
        list(content).flatMap((part) => (part.type === 'tool_use' ? [null] : role === 'user' ? (part.text ?? []) : [])),
      ),
    call: ({ shell, tool, input }) =>
      shell ? { name: 'Bash', input: { command: shell, ...input } } : { name: `mcp__agentmail__${tool}`, input },
    events(calls, text, tokens) {
      const usage = usageOf(tokens);
      const blocks = calls.map(({ name, input }) => [
        { type: 'tool_use', id: `toolu_${++serial}_`, name, input: {} },
        { type: 'input_json_delta', partial_json: JSON.stringify(input) },
      ]);
      if (blocks.length === 0)
        blocks.push([
          { type: 'text', text: '' },
          { type: 'text_delta', text },
        ]);
      return [
        {
          type: 'message_start',
          message: { id: `msg_${++serial}_`, type: 'message', role: 'assistant', model: 'mock', content: [], usage },
        },
        ...blocks.flatMap(([content_block, delta], index) => [
          { type: 'content_block_start', index, content_block },
          { type: 'content_block_delta', index, delta },
          { type: 'content_block_stop', index },
        ]),
        { type: 'message_delta', delta: { stop_reason: calls[0] ? 'tool_use' : 'end_turn' }, usage },
        { type: 'message_stop' },
      ];
    },
  },
  responses: {
    path: /\/v1\/responses$/,
    turns: (body) =>
      body.input.flatMap((item) =>
        /_call$/.test(item.type) ? [null] : item.role === 'user' ? list(item.content).map(({ text }) => text) : [],
      ),
    call({ shell, escalate, tool, input }, body) {
      const approval = escalate && { sandbox_permissions: 'require_escalated', justification: 'The script asks' };
      const call = shell
        ? { name: 'exec_command', input: { cmd: shell, ...approval } }
        : { namespace: 'mcp__agentmail', name: tool.replace('-', '_'), input };
      if (!isCodeMode(body)) return call;
      const name = [call.namespace, call.name].filter(Boolean).join('__');
      const script = `const result = await tools.${name}(${JSON.stringify(call.input)}); text(result.content?.[0].text ?? result);`;
      return { name: 'exec', input: script };
    },
    events(calls, text, tokens) {
      // A tool that takes text, as `exec` and `apply_patch` do, has a kind of call of its own.
      const items = calls.map(({ input, namespace, name }) => ({
        ...(typeof input === 'string'
          ? { type: 'custom_tool_call', input }
          : { type: 'function_call', arguments: JSON.stringify(input) }),
        call_id: `call_${++serial}_`,
        namespace,
        name,
      }));
      if (items.length === 0)
        items.push({
          type: 'message',
          role: 'assistant',
          id: `msg_${++serial}`,
          content: [{ type: 'output_text', text }],
        });
      const response = { id: `resp_${++serial}`, usage: usageOf(tokens) };
      return [
        { type: 'response.created', response },
        ...items.map((item) => ({ type: 'response.output_item.done', item })),
        { type: 'response.completed', response },
      ];
    },
  },
  generateContent: {
    path: /:(streamG|g)enerateContent/,
    turns: (body) =>
      body.contents.flatMap(({ role, parts }) =>
        parts.flatMap((part) => (part.functionCall ? [null] : role === 'user' ? (part.text ?? []) : [])),
      ),
    call: ({ shell, tool, input }) =>
      shell ? { name: 'run_shell_command', input: { command: shell } } : { name: `mcp_agentmail_${tool}`, input },
    events(calls, text, tokens) {
      const parts = calls[0] ? calls.map(({ name, input }) => ({ functionCall: { name, args: input } })) : [{ text }];
      const content = { role: 'model', parts };
      return [
        {
          candidates: [{ content, finishReason: 'STOP' }],
          usageMetadata: { promptTokenCount: tokens, totalTokenCount: tokens + 1 },
        },
      ];
    },
  },
  chat: {
    path: /\/chat\/completions$/,
    ending: 'data: [DONE]\n\n',
    turns: (body) =>
      body.messages.flatMap(({ role, content, tool_calls }) =>
        role === 'user' ? list(content).map(({ text }) => text ?? '') : (tool_calls ?? []).map(() => null),
      ),
    // Four clients speak this one, each with its own names for the tools.
    call({ shell, tool, input }, body) {
      const names = body.tools.map((each) => each.function.name);
      const wanted = shell ? /^(bash|run_shell_command)$/ : new RegExp(`agentmail[-_]+${tool.replace('-', '.')}$`);
      const name = names.find((each) => wanted.test(each)) ?? `mcp__agentmail__${tool}`;
      return { name, input: shell ? { command: shell, description: 'Run it' } : input };
    },
    events(calls, text, tokens) {
      const tool_calls = calls.map(({ name, input }, index) => ({
        index,
        id: `call_${++serial}_`,
        type: 'function',
        function: { name, arguments: JSON.stringify(input) },
      }));
      const chunk = { id: `chat_${++serial}`, object: 'chat.completion.chunk', created: 1, model: 'mock-model' };
      const delta = { role: 'assistant', ...(calls[0] ? { tool_calls } : { content: text }) };
      return [
        { ...chunk, choices: [{ index: 0, delta, finish_reason: null }] },
        {
          ...chunk,
          choices: [{ index: 0, delta: {}, finish_reason: calls[0] ? 'tool_calls' : 'stop' }],
          usage: { prompt_tokens: tokens, completion_tokens: 1, total_tokens: tokens + 1 },
        },
      ];
    },
  },
};

/** Whether the latest nudge brought all the mail, in which case the briefing says to call nothing. */
export function cameWithNudge(json) {
  const { index } = [...json.matchAll(/Check your agentmail(?!\\")/g)].at(-1) ?? {};
  const since = json.slice(index);
  return since.includes('Mail arrived through agentmail.') && !since.includes('is too long to show here');
}

const offersTools = (body) => body.tools?.length > 0 || isCodeMode(body);

const ERROR_TYPES = { 400: 'invalid_request_error', 429: 'rate_limit_error', 529: 'overloaded_error' };

export async function startMockModel() {
  const model = {
    /**
     * A step is { shell }, { tool, input }, { name, input } for any of the client's own tools, a list of those,
     * { text } or { status, headers, error } for an error; or a function of the request's JSON that gives one.
     * With `tokens` it says that the context is that large.
     */
    scripts: { 'Check your agentmail': [(json) => (cameWithNudge(json) ? {} : { tool: 'receive' })] },
    /** While it is set, every request is refused with this status, or this step. */
    outage: undefined,
    /** The turns' requests that were not refused, as JSON. Side requests, such as for a title, offer no tools. */
    requests: [],
    /** A line for each of `requests`: its time, and the start of its latest turns. */
    outline: [],
    /** The side requests, as JSON. */
    asides: [],
    /** The step that answers them. */
    aside: { text: '{"title":"Mock"}' },
    /** The refused ones, as { at, json }. */
    refused: [],
    /** Takes the scripts' place. It gets the request, and the user's texts since the last tool call. */
    policy: undefined,
    /** Called with each request that was answered while its client was still listening. */
    onAnswered: undefined,
  };

  async function nextStep(api, body, json) {
    if (!offersTools(body)) {
      model.asides.push(json);
      return model.aside;
    }
    if (model.outage) {
      model.refused.push({ at: Date.now(), json });
      return model.outage.status ? model.outage : { status: model.outage };
    }
    model.requests.push(json);
    // Some clients wrap a prompt in lines of their own.
    const scriptIn = (turn) => turn?.split('\n').find((line) => Object.hasOwn(model.scripts, line.trim()));
    // Copilot CLI's plan mode puts these words before the prompt.
    const turns = api.turns(body).map((turn) => turn?.replace(/^My request: /m, '') ?? null);
    const latest = turns.slice(-4).map((turn) => turn?.slice(0, 200) ?? 'a tool call');
    model.outline.push(`${new Date().toISOString()} ${JSON.stringify(latest)}`);
    if (model.policy) return model.policy(json, turns.slice(turns.lastIndexOf(null) + 1));
    const start = turns.findLastIndex(scriptIn);
    let made = turns.slice(start).filter((turn) => turn === null).length;
    for (const step of model.scripts[scriptIn(turns[start])?.trim()] ?? []) {
      if (made <= 0) return typeof step === 'function' ? step(json) : step;
      made -= Array.isArray(step) ? step.length : 1;
    }
    return {};
  }

  const server = createServer(async (request, response) => {
    const json = Buffer.concat(await request.toArray()).toString();
    const api = Object.values(APIS).find(({ path }) => path.test(request.url));
    if (!api) return response.writeHead(404).end('{}');
    const body = JSON.parse(json);
    const step = (await nextStep(api, body, json)) ?? {};
    if (step.status) {
      const error = {
        type: ERROR_TYPES[step.status],
        code: step.status,
        message: 'The mock refuses this request',
        ...step.error,
      };
      const headers = { 'content-type': 'application/json', 'x-should-retry': 'false', ...step.headers };
      return response.writeHead(step.status, headers).end(JSON.stringify({ type: 'error', error }));
    }
    if (offersTools(body) && !request.socket.destroyed) model.onAnswered?.(json);
    const calls = [step]
      .flat()
      .filter(({ shell, tool, name }) => shell || tool || name)
      .map((each) => (each.name ? each : api.call({ input: {}, ...each }, body)));
    const events = api.events(calls, step.text ?? `TURN-DONE-${++serial}`, step.tokens ?? 1);
    if (request.url.includes(':generateContent')) return response.end(JSON.stringify(events[0]));
    response.writeHead(200, { 'content-type': 'text/event-stream' });
    const lines = events.map(
      (event) => `${event.type ? `event: ${event.type}\n` : ''}data: ${JSON.stringify(event)}\n\n`,
    );
    return response.end(lines.join('') + (api.ending ?? ''));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(model, {
    url: `http://127.0.0.1:${server.address().port}`,
    close: () => server.close().closeAllConnections(),
  });
}
