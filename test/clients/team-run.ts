// `npm run test:team`: a real lead and three real workers go through twenty tasks on one prompt, with a reboot half way.
import { execFileSync } from 'node:child_process';
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { crew } from '../support/crew.js';
import { until } from '../support/world.js';
import { diceFrom } from './dice.js';
import { idOf, LAUNCH } from './launch.mjs';
import { startMockModel } from './mock-model.mjs';
import { DIALOG, Stage } from './stage.js';
import { CHECK, leadPolicy, PROMPT, planParts, workerPolicy } from './team-models.js';

const { seed } = JSON.parse(process.env.AGENTMAIL_LANE_SETTINGS);
const MINUTE = 60_000;
/** The lead first. Only these three workers may change files unasked, with their default permissions. */
const TEAMS = [
  ['gemini', 'codex-code', 'pi', 'opencode'],
  ['claude', 'codex', 'pi', 'opencode'],
];

/** Takes out what other tests add to make a client ask, or not ask. */
function useDefaults(stage) {
  rmSync(join(stage.home, '.pi/agent/extensions/gate.ts'));
  const config = join(stage.home, '.config/opencode/opencode.json');
  stage.write(config, JSON.stringify({ ...JSON.parse(stage.read(config)), permission: undefined }));
}

const commandOf = (client) => [idOf(client), ...(client === 'claude' ? [] : LAUNCH[client].args)].join(' ');

test(`twenty tasks, seed ${seed}`, { timeout: 30 * MINUTE }, async () => {
  const stage = new Stage({ height: 36 });
  onTestFinished(() => stage.dispose());
  await stage.prepare();
  const parts = planParts(diceFrom(Number(seed)));
  const faults = new Set();
  const agents = [];
  for (const [at, client] of TEAMS[Number(seed) % TEAMS.length].entries()) {
    const model = await startMockModel();
    onTestFinished(model.close);
    model.policy = at === 0 ? leadPolicy(parts) : workerPolicy(parts, faults);
    Object.assign(stage.env, LAUNCH[client].prepare(stage, model.url));
    agents.push({ client, model, name: at === 0 ? 'lead' : idOf(client) });
  }
  useDefaults(stage);
  await stage.stopServer();
  const entryOf = ({ client, name }) => [
    name,
    { command: commandOf(client), ...(name !== 'lead' && { worktree: true, groups: ['builders'] }) },
  ];
  const file = JSON.stringify({
    agents: Object.fromEntries(agents.map(entryOf)),
    checks: ['sh check.sh'],
    merge: 'auto',
  });
  const team = crew(stage, file, { files: { 'check.sh': CHECK }, standIns: [] });
  for (const { client } of agents) await stage.ok(team.me, 'setup', idOf(client), '--global');
  // Codex asks once in its life whether to trust the hooks.
  stage.tmux('kill-window', '-t', (await stage.launch('codex', 'first-run')).id);

  const up = async () => {
    const { stdout, stderr } = await stage.run(team.me, ['up', '--json', '--timeout', '180']);
    expect(
      JSON.parse(stdout).agents.map(({ obstacle }) => obstacle),
      stderr,
    ).toEqual(agents.map(() => null));
    return JSON.parse(stdout).agents.map(({ how }) => how);
  };
  const ids = () => readdirSync(join(stage.store, 'tasks')).map((name) => name.replace('.jsonl', ''));
  const events = (test) => ids().flatMap((id) => team.events(id).filter(test));
  const ofType = (type) => events((event) => event.type === type);
  const screens = () => agents.map(({ name }) => stage.screen(team.paneOf(name)));
  const hasMerged = async (count) => {
    let last = { count: -1 };
    await until(
      `${count} merged`,
      async () => {
        await new Promise((resolve) => setTimeout(resolve, 1000));
        const seen = stage.read(join(stage.store, 'driver.log')).match(/is merged/g)?.length ?? 0;
        if (seen !== last.count) last = { count: seen, at: Date.now() };
        if (screens().some((screen) => DIALOG.test(screen)) || Date.now() - last.at > 3 * MINUTE)
          throw new Error(
            [
              ...screens(),
              await stage.ok(team.me, 'summary'),
              stage.log.slice(-3000),
              stage.read(join(stage.store, 'driver.log')),
            ].join('\n=====\n'),
          );
        return seen > 0 && (await stage.json(team.me, 'summary')).merged.length >= count;
      },
      20 * MINUTE,
    );
  };

  await up();
  const began = Date.now();
  // The only keys that the person presses.
  await stage.submit(team.paneOf('lead'), PROMPT);
  await hasMerged(10);
  await team.reboot();
  const atReboot = { merged: ofType('merged').length, requests: agents.map(({ model }) => model.requests.length) };
  expect(await up()).toEqual(agents.map(() => 'resumed'));
  await hasMerged(20);

  expect(ids().map((id) => team.events(id).filter(({ type }) => type === 'merged').length)).toEqual(parts.map(() => 1));
  expect(stage.git(stage.repo, 'ls-files', 'part-*').split('\n')).toHaveLength(20);
  const pointedAt = stage.git(stage.repo, 'reflog', '--format=%H', 'main').split('\n');
  for (const commit of pointedAt)
    execFileSync('sh', ['-c', `git -C ${stage.repo} archive ${commit} | tar x && sh check.sh`], {
      cwd: stage.folder(commit),
      env: stage.env,
    });
  for (const [at, { name, model }] of agents.entries()) {
    const earlier =
      name === 'lead' ? PROMPT : /Task \w{8} is assigned/.exec(model.requests[atReboot.requests[at] - 1])[0];
    expect([name, model.requests.slice(atReboot.requests[at]).map((json) => json.includes(earlier))]).toEqual([
      name,
      expect.arrayContaining([true]),
    ]);
    expect([name, model.requests.slice(atReboot.requests[at]).every((json) => json.includes(earlier))]).toEqual([
      name,
      true,
    ]);
  }
  const causes = ofType('returned').map(({ refusal }) => refusal.cause);
  const failedChecks = ofType('checked').filter(({ results }) => results.some(({ passed }) => !passed)).length;
  const story = ids().map((id) =>
    team
      .events(id)
      .flatMap(({ type, at, brief, assignee, refusal, results }) =>
        at
          ? `${at.slice(14, 19)} ${brief?.description ?? assignee?.address ?? refusal?.cause ?? results?.[0].output ?? ''} ${type}`
          : [],
      ),
  );
  expect([causes.toSorted(), failedChecks, [...faults]], story.join('\n')).toEqual([['checks', 'conflict'], 4, []]);
  console.log({
    seed,
    seconds: Math.round((Date.now() - began) / 1000),
    mergedAtReboot: atReboot.merged,
    commitsChecked: pointedAt.length,
    dependencies: parts.flatMap(({ after }) => after).length,
    failedChecks,
    sentBack: causes,
    requests: Object.fromEntries(agents.map(({ client, model }) => [client, model.requests.length])),
    tasks: Object.fromEntries(
      agents
        .slice(1)
        .map(({ name }) => [
          name,
          ofType('dispatched').filter(({ assignee }) => assignee.address.includes(name)).length,
        ]),
    ),
  });
});
