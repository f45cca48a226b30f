import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** A new authority, and a certificate from it for each end of a loopback connection. By file name. */
export function makeCertificates(): Record<string, string> {
  const cwd = mkdtempSync(join(tmpdir(), 'certificates-'));
  try {
    const files: Record<string, string> = {};
    for (const name of ['ca', 'server', 'client']) {
      const key = '-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes';
      const leaf =
        '-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1';
      const command = `req -x509 -days 2 ${key} -subj /CN=${name} -keyout ${name}.key -out ${name}.crt`;
      execFileSync('openssl', (name === 'ca' ? command : `${command} ${leaf}`).split(' '), {
        cwd,
        stdio: 'pipe',
      });
      for (const file of [`${name}.key`, `${name}.crt`]) files[file] = readFileSync(join(cwd, file), 'utf8');
    }
    return files;
  } finally {
    rmSync(cwd, { recursive: true });
  }
}
