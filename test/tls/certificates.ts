import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';

const CA_CONFIG = `[ca]
default_ca = here
[here]
database = index
serial = serial
new_certs_dir = .
default_md = sha256
policy = any
copy_extensions = copy
unique_subject = no
[any]
commonName = supplied
`;
const NEW_KEY = '-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes';

/** A throwaway certificate authority, run by the openssl command. Call `remove` afterwards. */
export function createAuthority() {
  const cwd = mkdtempSync(path.join(tmpdir(), 'nioloop-tls-'));
  const file = (name: string) => path.join(cwd, name);
  const openssl = (args: string) =>
    execFileSync('openssl', args.split(' '), { cwd, stdio: 'pipe' });
  const load = (name: string) => ({
    key: readFileSync(file(`${name}.key`), 'utf8'),
    cert: readFileSync(file(`${name}.pem`), 'utf8'),
  });
  const request = (name: string) => `req ${NEW_KEY} -keyout ${name}.key -subj /CN=${name}`;

  function selfSigned(name: string) {
    openssl(`${request(name)} -x509 -addext subjectAltName=DNS:localhost -out ${name}.pem`);
    return load(name);
  }

  function issue(name: string, altNames: string, validity = '-days 2') {
    openssl(`${request(name)} -addext subjectAltName=${altNames} -out ${name}.csr`);
    const signer = '-config config -cert authority.pem -keyfile authority.key';
    openssl(`ca -batch -notext ${signer} ${validity} -in ${name}.csr -out ${name}.pem`);
    return load(name);
  }

  writeFileSync(file('config'), CA_CONFIG);
  writeFileSync(file('index'), '');
  writeFileSync(file('serial'), '01');
  const ca = selfSigned('authority').cert;
  return { ca, file, issue, selfSigned, remove: () => rmSync(cwd, { recursive: true }) };
}
