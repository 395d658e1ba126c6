// A host that is upgraded while it has mail on its way.
import { expect } from 'vitest';
import { joinAll } from '../../scripts/lib/nats.mjs';
import { test } from '../support/hub.js';
import { install, useReleases } from '../support/releases.js';

const WITH_HUB = ['2', '3'];
const releases = useReleases(WITH_HUB);

test.for(WITH_HUB)(
  'format %s: both hosts stay joined, and their waiting mail arrives once',
  async (version, { hub }) => {
    await hub.server.start();
    const [laptop, devbox] = [hub.host(), hub.host()];
    const upgrades = [laptop, devbox].map((host) => install(host, releases[version]));
    const [lead, reviewer] = [laptop.window('lead'), devbox.window('reviewer')];
    await joinAll({ laptop, devbox }, () => hub.server.url);
    await laptop.send(lead, 'reviewer@devbox', 'arrived');
    await laptop.isDrained();
    await devbox.ok(reviewer, 'mailman', 'stop');
    await laptop.run(lead, ['send', 'reviewer@devbox', 'in the stream']);
    await devbox.run(reviewer, ['send', 'lead@laptop', 'in the outbox']);
    devbox.git(devbox.repo, 'clean', '-xffd');
    for (const upgrade of upgrades) upgrade();

    await devbox.startMailman(reviewer);
    expect((await laptop.next(lead)).message).toBe('in the outbox');
    await laptop.send(lead, 'reviewer@devbox', 'after');
    for (const host of [laptop, devbox]) await host.isDrained();
    expect([await devbox.drain(reviewer), await laptop.drain(lead)]).toEqual([
      ['arrived', 'in the stream', 'after'],
      [],
    ]);
    await laptop.ok(lead, 'hub', 'join', hub.server.url, '--host', 'laptop');
  },
);
