/** Starting points for running a topology in a container, on Kubernetes and under systemd. */
import { basename } from 'node:path';
import { ADMIN_PORT } from '../settings.js';
import { codeOf, endsByItself } from '../step/wiring.js';
import type { VertexPlan } from '../topology/plan.js';
import { listenerPorts, STOP_LIMIT_SECONDS, type Deployment } from './deployment.js';
import { hpa, keda, statefulSet, vpa } from './kubernetes.js';

/** By file name. */
export function manifestsOf(deployment: Deployment): Record<string, string> {
  return {
    Dockerfile: dockerfile(deployment),
    'statefulset.yaml': statefulSet(deployment),
    'hpa.yaml': hpa(deployment),
    'keda.yaml': keda(deployment),
    'vpa.yaml': vpa(deployment),
    [`millrace-${deployment.plan.name}.service`]: systemdUnit(deployment),
  };
}

/** What the manifests leave to the user, for this topology. */
export function adviceOn({ plan, brokers }: Deployment): string[] {
  const about = (applies: (vertex: VertexPlan) => boolean, advice: string): string[] => {
    const names = plan.vertices.filter(applies).map(({ name }) => `"${name}"`);
    return names.length === 0 ? [] : [`${names.join(', ')}: ${advice}`];
  };
  return [
    ...(brokers === undefined ? ['No brokers were named. Set MILLRACE_BROKERS in statefulset.yaml.'] : []),
    ...about(
      (it) => (it.role === 'source' && it.source.kind === 'file') || (it.role === 'sink' && it.sink.kind === 'file'),
      'on Kubernetes, files must be on a volume that all pods share. Add it to statefulset.yaml.',
    ),
    ...about(
      (it) =>
        it.role === 'source' && 'listener' in it.source && /^(127\.|localhost$|::1$)/.test(it.source.listener.host),
      'it listens on loopback, which nothing outside a container reaches. Set its "host".',
    ),
    ...about(
      (it) => plan.kind === 'MonoVertex' && it.role === 'source' && ['file', 'generator'].includes(it.source.kind),
      'it has no pending count, so hpa.yaml and keda.yaml have nothing to scale on.',
    ),
    ...about((it) => codeOf(it)?.kind === 'container', 'add its program to the Dockerfile.'),
    ...(plan.vertices.every((it) => it.role !== 'source' || endsByItself(it, false))
      ? ['This pipeline ends by itself, and a StatefulSet would start it again and again. A Job suits it better.']
      : []),
  ];
}

function dockerfile({ plan, topologyPath }: Deployment): string {
  return `# The build context is this folder, with Millrace's package (from "npm pack") in it:
#   docker build --build-context pipeline=FOLDER_OF_THE_TOPOLOGY --tag IMAGE .
FROM node:22-slim
COPY millrace-*.tgz /tmp/
RUN npm install --global --ignore-scripts /tmp/millrace-*.tgz && rm /tmp/millrace-*.tgz \\
  && install --directory --owner=node --group=node /data /pipeline
COPY --from=pipeline --chown=node:node . /pipeline
WORKDIR /pipeline
USER node
ENV MILLRACE_DATA=/data/millrace
VOLUME /data
EXPOSE ${[ADMIN_PORT, ...listenerPorts(plan)].join(' ')}
ENTRYPOINT ["millrace"]
CMD ${JSON.stringify(['run', `/pipeline/${basename(topologyPath)}`])}
`;
}

/** systemd reads C escapes inside quotes, and then expands `%` and `$`. */
function unitWord(text: string): string {
  return JSON.stringify(text).replace(/[%$]/g, '$&$&');
}

function systemdUnit({ plan: { name }, topologyPath, brokers }: Deployment): string {
  const words = [
    topologyPath,
    '--data',
    `/var/lib/millrace/${name}`,
    ...(brokers ? ['--brokers', brokers.join(',')] : []),
  ];
  return `# It needs a user "millrace" who can read the topology, and the millrace command on systemd's PATH.
[Unit]
Description=Millrace pipeline ${name}
Wants=network-online.target
After=network-online.target

[Service]
ExecStart=/usr/bin/env millrace run ${words.map(unitWord).join(' ')}
EnvironmentFile=-/etc/millrace/${name}.env
User=millrace
StateDirectory=millrace/${name}
NoNewPrivileges=yes
Restart=on-failure
RestartSec=5
# Status 2 is a wrong topology, which a restart cannot mend.
RestartPreventExitStatus=2
# The node stops its own child processes, once their calls are finished.
KillMode=mixed
TimeoutStopSec=${STOP_LIMIT_SECONDS}

[Install]
WantedBy=multi-user.target
`;
}
