// What bin/agentmail and the build agree on about the single binary. It uses Node's own modules only.
import { existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const dist = fileURLToPath(new URL('../../dist', import.meta.url));

export const PLATFORMS = ['linux-x64', 'linux-arm64', 'darwin-x64', 'darwin-arm64'];
const isMusl = process.platform === 'linux' && !process.report.getReport().header.glibcVersionRuntime;
export const PLATFORM = `${process.platform}-${process.arch}${isMusl ? '-musl' : ''}`;

// Machine code starts a fifth faster than bytecode, but Bun still calls it experimental. So it is used only on the
// platform where CI runs the whole suite against the binary.
export const HAS_MACHINE_CODE = PLATFORM === 'linux-x64';

/** The npm package with Bun for this machine. build-binary.mjs installs it. */
export const BUN_PACKAGE = fileURLToPath(
  new URL(`../bun/node_modules/@oven/bun-${PLATFORM.replace('arm64', 'aarch64')}`, import.meta.url),
);

/** The launcher starts dist/agentmail only while this file is there. It holds what the binary was built from. */
export const BINARY_MARK = join(dist, `built-for-${PLATFORM}`);

/** The binary itself stays, since a running mailman or MCP server may start it again. */
export function unmarkBinary() {
  for (const name of existsSync(dist) ? readdirSync(dist) : [])
    if (name.startsWith('built-for-')) rmSync(join(dist, name), { force: true });
}
