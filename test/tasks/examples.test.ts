// The workflows in examples/, run as they are written, with stand-ins for the agents and for npm.
import { join } from 'node:path';
import { expect } from 'vitest';
import { commit } from '../support/repository.js';
import { exists, filesOn, project, script } from '../support/team.js';
import { errorOf, PROJECT, test, until } from '../support/world.js';

const SCRIPTED_AGENT = join(PROJECT, 'test/support/scripted-agent.sh');

/** The tests are the files `*.test`, and none can run in a tree that `npm ci` has not prepared. */
const NPM = `case $1 in
  ci) mkdir -p node_modules; touch node_modules/installed ;;
  test) set -e; test -f node_modules/installed; for each in *.test; do sh "$each"; done ;;
esac`;

/** `steps` are the arms of a shell `case` over an agent's name and the number of its turn, such as `impl2`. */
function projectWithAgents(world, steps) {
  const lead = project(world, { '.gitignore': 'node_modules\n', 'old.test': 'true\n' });
  const acts = world.write(
    join(world.root, 'acts.sh'),
    `save() { git add -A && git commit -qm "$AGENTMAIL_NAME $count"; }
    report() { agentmail task report $id --summary "try $count" "$@"; }
    review() { agentmail task review $id "$@"; }
    act() { printf '%s\\n' "$mail" >> "$HOME/$AGENTMAIL_NAME.mail"; case $AGENTMAIL_NAME$count in ${steps} esac; }`,
  );
  script(world, join(world.root, 'bin/npm'), NPM);
  script(world, join(world.root, 'bin/stand-in'), `exec bash "${SCRIPTED_AGENT}" "${acts}"`);
  return lead;
}

/** Follows the commands in the example's opening comment. */
async function start(world, lead, example) {
  await world.ok(lead, 'spawn', 'reviewer', '--', 'stand-in');
  const file = join(PROJECT, 'examples', example);
  const running = world.run(lead, ['workflow', 'run', file, '--set', 'feature=Slugs', '--set', 'agent=stand-in']);
  let output = '';
  for (const stream of [running.stdout, running.stderr]) stream.on('data', (chunk) => (output += chunk));
  const shows = (pattern) =>
    until(
      () => `${pattern} in\n${output}`,
      () => pattern.test(output),
      120_000,
    );
  return {
    pausesAt: (phase) => shows(new RegExp(`${phase}\\] awaiting approval`)),
    shows,
    async endsWith(exitCode) {
      expect((await running).exitCode, output).toBe(exitCode);
      return (await running).stdout;
    },
  };
}

const tipOf = (world, branch = 'main') => world.git(world.repo, 'rev-parse', branch);
const changesInCheckout = (world) => world.git(world.repo, 'status', '--porcelain');
const mailOf = (world, name) => world.read(join(world.home, `${name}.mail`));
const statuses = (task) => task.rounds.map(({ report }) => report.status).join(' ');

test('test-first lands the tests and the code together, after turning down each shortcut', async ({ world }) => {
  const lead = projectWithAgents(
    world,
    `tester1) echo true > slug.test; save; report || report --evidence test_file=slug.test ;;
    tester2) git reset -q main; echo 'test -f slug' > slug.test; report --evidence test_file=slug.test ;;
    tester3) save; report --evidence test_file=slug.test ;;
    impl1) echo untidy > slug; save; report ;;
    impl2) git merge --no-edit agentmail/tester; report ;;
    impl3) echo tidy > slug; save; report ;;
    reviewer1) review --reject Untidy ;;
    reviewer2) until [ -e "$HOME/approve" ]; do sleep 0.05; done; review --approve ;;`,
  );
  const before = tipOf(world);
  const run = await start(world, lead, 'test-first.yaml');
  await run.shows(/impl: task \w+ under_review \(round 3\)/);
  expect([tipOf(world), changesInCheckout(world)]).toEqual([before, '']);
  // With the branch moved, the merge has to be prepared and checked by itself.
  commit(world, world.repo, { mine: 'meanwhile\n' });
  world.write(join(world.home, 'approve'), '');
  const output = await run.endsWith(0);

  expect(filesOn(world)).toEqual(['.gitignore', 'a', 'b', 'mine', 'old.test', 'slug', 'slug.test']);
  expect(world.git(world.repo, 'show', 'main:slug', 'main:slug.test')).toBe('tidy\ntest -f slug');
  expect(changesInCheckout(world)).toBe('');
  const tasks = await world.json(lead, 'task', 'list');
  expect(tasks.map(statuses)).toEqual(Array(2).fill('disputed disputed verified'));
  expect(tasks.map(({ merged }) => merged.into)).toEqual(['main', 'main']);
  expect(mailOf(world, 'impl')).toMatch(/Slugs.*> try 3.*test_file=slug\.test/s);
  expect(mailOf(world, 'reviewer')).toContain('- Every test passes');
  expect(output).toMatch(
    /\[1\/2 failing-tests\] tester: task \w+ needs_work.*\[2\/2 implementation\] done\n.* done\n$/s,
  );
  expect(await world.ok(lead, 'workflow', 'log')).toBe(output);
});

/** The first plan lacks a section, and the first try of each builder scores too low. */
const FEATURE_STEPS = `planner1) report --evidence risk=low ;;
  planner2) echo '## Backend' > PLAN.md; save; report --file PLAN.md ;;
  planner3) echo '## Frontend' >> PLAN.md; save; report --file PLAN.md ;;
  reviewer*) review --approve --score $([[ $mail == *"try 1"* ]] && echo 60 || echo 90) ;;
  *) echo $count > $AGENTMAIL_NAME; save; report ;;`;

test('feature lands both halves on the branch that it began on, and only once they are approved', async ({ world }) => {
  const lead = projectWithAgents(world, FEATURE_STEPS);
  world.git(world.repo, 'switch', '-c', 'topic');
  const before = tipOf(world);
  const run = await start(world, lead, 'feature.yaml');

  await run.pausesAt('plan');
  expect(await world.ok(lead, 'workflow', 'status')).toMatch(/plan +awaiting_approval.*build +pending/s);
  const [, plan] = await world.json(lead, 'task', 'list');
  expect(await world.ok(lead, 'task', 'show', plan.id)).toContain('## Frontend');
  const plannersPane = world.tmux('display-message', '-p', '-t', 'work:planner', '#{pane_id}').trim();
  const planner = { ...lead, env: { ...lead.env, TMUX_PANE: plannersPane } };
  expect((await errorOf(world, planner, 'workflow', 'approve')).message).toContain('cannot approve');
  await world.ok(lead, 'workflow', 'approve', 'Keep it small');

  await run.pausesAt('build');
  const tasks = await world.json(lead, 'task', 'list');
  expect(await world.ok(lead, 'task', 'diff', tasks[2].id)).toContain('+++ b/backend');
  expect([tipOf(world, 'topic'), changesInCheckout(world)]).toEqual([before, '']);
  await world.ok(world.outside, 'workflow', 'approve');
  await run.endsWith(0);

  expect(filesOn(world, 'topic')).toEqual(['.gitignore', 'a', 'b', 'backend', 'frontend', 'old.test']);
  expect(world.git(world.repo, 'show', 'topic:backend', 'topic:frontend')).toBe('2\n2');
  expect([tipOf(world), changesInCheckout(world)]).toEqual([before, '']);
  expect(tasks.map(statuses)).toEqual(['unverified', ...Array(3).fill('disputed verified')]);
  expect(mailOf(world, 'frontend')).toMatch(/> ## Frontend.*> Keep it small/s);
  for (const name of ['planner', 'backend', 'frontend']) {
    await world.ok(lead, 'dismiss', name);
    expect(exists(world.root, 'repo.worktrees', name)).toBe(false);
  }
});

test('feature lands nothing when the work is rejected', async ({ world }) => {
  const lead = projectWithAgents(world, FEATURE_STEPS);
  const before = tipOf(world);
  const run = await start(world, lead, 'feature.yaml');
  await run.pausesAt('plan');
  await world.ok(lead, 'workflow', 'approve');
  await run.pausesAt('build');
  await world.ok(lead, 'workflow', 'reject', 'Not this way');
  await run.endsWith(1);
  expect([tipOf(world), changesInCheckout(world)]).toEqual([before, '']);
});
