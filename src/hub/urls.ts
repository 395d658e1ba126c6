import { invalidArgument } from '../errors.js';
import { bestEffort } from '../system/files.js';
import type { HubSettings, Login } from './secrets.js';

/** One URL, or a cluster's with commas between. A login in them is taken out. No error repeats them, for that reason. */
export function parseUrls(text: string): { urls: string[]; login: Login } {
  let login: Login = {};
  const urls = text.split(',').map((each) => {
    const url = bestEffort(() => new URL(each.includes('://') ? each.trim() : `nats://${each.trim()}`));
    const [user, password] = [url?.username, url?.password].map((part) =>
      bestEffort(() => decodeURIComponent(part ?? '')),
    );
    if (
      !url?.hostname ||
      !/^(nats|tls):$/.test(url.protocol) ||
      user === undefined ||
      password === undefined ||
      url.pathname.length > 1 ||
      url.search ||
      url.hash
    ) {
      const hint = 'Expected nats://HOST:PORT or tls://HOST:PORT. Percent-encode a login in it, or use the flags.';
      throw invalidArgument('that is no NATS URL', hint);
    }
    if (user) login = password ? { user, password } : { token: user };
    return `${url.protocol}//${url.hostname}:${url.port || 4222}`;
  });
  return { urls, login };
}

export const hostNameOf = (url: string): string => new URL(url).hostname.replace(/^\[|\]$/g, '');

export function needsTls(
  { ca, cert, unencrypted }: Pick<HubSettings, 'ca' | 'cert' | 'unencrypted'>,
  url: string,
): boolean {
  const isLoopback = /^(localhost|127(\.\d{1,3}){3}|::1)$/i.test(hostNameOf(url));
  return url.startsWith('tls:') || ca !== undefined || cert !== undefined || !(isLoopback || unencrypted);
}
