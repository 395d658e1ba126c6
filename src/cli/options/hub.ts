import type { HubFlags } from '../commands/hub.js';
import type { AgentmailCommand } from './command.js';

const commands = (): Promise<typeof import('../commands/hub.js')> => import('../commands/hub.js');

export function defineHub(program: AgentmailCommand): void {
  program.commandsGroup('Other machines:');
  const hub = program
    .command('hub')
    .description('Exchange mail with other hosts through a NATS server')
    .examples('agentmail hub join nats://127.0.0.1:4222 --host laptop', 'agentmail send reviewer@devbox "Ready"');

  hub
    .command('join')
    .description('Connect this project, and start the mailman')
    .argument('<url>', "nats://HOST:PORT or tls://HOST:PORT; a cluster's with commas between")
    .requiredOption('--host <name>', 'what the others call this project: the part after the @')
    .option('--team <name>', 'keeps several teams on one server apart (default: default)')
    .option('--token <token>', 'log in with this; - reads stdin')
    .option('--user <name>', 'log in as this user')
    .option('--password <password>', 'with --user; - reads stdin')
    .option('--creds <file>', 'log in with a credentials file, or an nkey seed')
    .option('--ca <file>', "the certificate that the server's must be signed by")
    .option('--cert <file>', 'a client certificate, for a server that wants one')
    .option('--key <file>', "with --cert: the certificate's private key")
    .option('--replicas <n>', 'how many servers keep the stream, from 1 to 5 (default: 3 on a cluster, else 1)')
    .option('--send-unencrypted', 'do without TLS: anyone on the network can read the mail and the login')
    .reportsJson()
    .examples('agentmail hub join tls://nats.example.com --host devbox --creds devbox.creds')
    .runs(async (url: string, flags: HubFlags) => (await commands()).runJoin(url, flags));

  hub
    .command('key')
    .description("Print this host's public key")
    .reportsJson()
    .examples('agentmail hub key')
    .runs(async (flags: HubFlags) => (await commands()).runKey(flags));

  hub
    .command('trust')
    .description('Exchange mail with this host')
    .argument('<host>')
    .argument('<key>', 'what `agentmail hub key` prints there')
    .reportsJson()
    .examples('agentmail hub trust devbox "$(ssh devbox agentmail hub key)"')
    .runs(async (host: string, key: string, flags: HubFlags) => (await commands()).runTrust(host, key, flags));

  hub
    .command('untrust')
    .description('Stop hearing this host')
    .argument('<host>')
    .reportsJson()
    .examples('agentmail hub untrust devbox')
    .runs(async (host: string, flags: HubFlags) => (await commands()).runUntrust(host, flags));

  hub
    .command('status')
    .description('Show the connection, the hosts and what is waiting; exit 1 if mail cannot go')
    .reportsJson()
    .examples('agentmail hub status')
    .runs(async (flags: HubFlags) => (await commands()).runHubStatus(flags));

  hub
    .command('leave')
    .description('Disconnect this project, and forget its login')
    .option('--force', 'even with mail in the outbox')
    .reportsJson()
    .examples('agentmail hub leave')
    .runs(async (flags: HubFlags) => (await commands()).runLeave(flags));
}
