import { execFile } from 'node:child_process';
import { expect } from 'chai';
import { seed } from '../test/support/basics.js';
import { sharedPath } from '../test/support/shared.js';
import { kafkaBrokers } from './support/kafka.js';
import { root } from './support/pipeline.js';
import { python } from './support/tools.js';

const ON_BOTH = [
  ...['legs', 'legs-killed', 'legs-by-key', 'legs-by-key-killed', 'routes', 'dead-letters', 'halt-and-mend'],
  ...['fixed', 'sliding', 'sessions', 'windows-resumed', 'late-killed'],
  ...['builtins', 'side-input', 'autoscale', 'rolling-update', 'serving'],
];

/** Each case runs once on one thread, which starts and warms up for less, and once on two. */
const threadsFor = (name, onKafka) => (name.endsWith('-killed') === onKafka || name === 'cluster' ? '2' : '1');

async function accept(context, name, flags) {
  const env = { ...process.env, MILLRACE_THREADS: threadsFor(name, flags.includes('--brokers')) };
  const words = [sharedPath(context, 'checks/accept'), name, '--seed', String(seed), ...flags];
  const interpreter = python(context);
  const said = await new Promise((resolve) =>
    execFile(interpreter, words, { cwd: root, env }, (_, out, log) => resolve(out + log)),
  );
  expect(said).to.match(/^1 of 1 hold/m, said);
}

describe('the black-box acceptance cases', function () {
  this.timeout(400_000);

  describe('embedded', () => {
    for (const name of [...ON_BOTH, 'specs']) {
      it(name, function () {
        return accept(this, name, []);
      });
    }
  });

  describe('on Kafka', () => {
    for (const name of [...ON_BOTH, 'cluster']) {
      it(name, async function () {
        sharedPath(this, 'checks/accept');
        await accept(this, name, ['--brokers', await kafkaBrokers(this)]);
      });
    }
  });
});
