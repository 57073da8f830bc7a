import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder } from '../../test/support/basics.js';
import { needTool } from '../support/tools.js';

/** A self-signed certificate for 127.0.0.1 alone, which serves as its own authority and as a client's too. */
export function loopbackCertificate(context) {
  const folder = scratchFolder();
  const [certFile, keyFile] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=test';
  const files = ['-addext', 'subjectAltName=IP:127.0.0.1', '-out', certFile, '-keyout', keyFile];
  execFileSync(needTool(context, 'openssl'), [...request.split(' '), ...files], { stdio: 'ignore' });
  const mutual = {
    insecureSkipVerify: false,
    caCert: { file: certFile },
    cert: { file: certFile },
    key: { file: keyFile },
  };
  return { certFile, keyFile, cert: readFileSync(certFile), key: readFileSync(keyFile), mutual };
}
