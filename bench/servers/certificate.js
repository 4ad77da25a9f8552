const { execFileSync } = require('node:child_process');

/** TLS options with a new self-signed P-256 certificate. Each option finds its own PEM block. */
function selfSigned() {
  const args = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout - -subj /CN=b';
  const pem = execFileSync('openssl', args.split(' '), { stdio: 'pipe' });
  return { key: pem, cert: pem };
}

module.exports = { selfSigned };
