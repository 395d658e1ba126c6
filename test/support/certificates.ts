import { join } from 'node:path';
import { expect } from 'vitest';

/** Makes a CA, and a certificate each for a server and a client. `settings` gives the server's, with more lines for `tls`. */
export async function certify(host, name, subject) {
  const folder = host.folder(name);
  const key = '-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2';
  const signed = `-x509 ${key} -CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE`;
  const { exitCode, stderr } = await host.shell(
    { ...host.outside, cwd: folder },
    `openssl req -x509 ${key} -subj /CN=${name} -keyout ca.key -out ca.pem &&
     openssl req ${signed} -subj /CN=hub -keyout key.pem -out cert.pem -addext subjectAltName=${subject} &&
     openssl req ${signed} -subj /CN=client -keyout client.key -out client.pem`,
  );
  expect(exitCode, stderr).toBe(0);
  return {
    ca: join(folder, 'ca.pem'),
    client: ['--cert', join(folder, 'client.pem'), '--key', join(folder, 'client.key')],
    settings: (more = '') =>
      `tls { cert_file: "${folder}/cert.pem", key_file: "${folder}/key.pem", ca_file: "${folder}/ca.pem", timeout: 30\n${more} }`,
  };
}
