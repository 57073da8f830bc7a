import { stringify } from 'yaml';
import type { Family } from '../metrics/families.js';
import { ADMIN_PORT } from '../settings.js';
import { listenerPorts, STOP_LIMIT_SECONDS, type Deployment } from './deployment.js';

const STAND_IN_BROKERS = ['kafka:9092'];
const PENDING_PER_NODE = '50000';
/** The user `node` of the base image. */
const USER_ID = 1000;

function file(comments: readonly string[], ...documents: object[]): string {
  // Kubernetes reads YAML 1.1, in which a bare `Off` or `no` is a boolean.
  const texts = documents.map((document) => stringify(document, { aliasDuplicateObjects: false, version: '1.1' }));
  return comments.map((line) => `# ${line}\n`).join('') + texts.join('---\n');
}

export function statefulSet(deployment: Deployment): string {
  const { name } = deployment.plan;
  const labels = { 'app.kubernetes.io/name': 'millrace', 'app.kubernetes.io/instance': name };
  const ports = [
    { name: 'admin', port: ADMIN_PORT },
    ...listenerPorts(deployment.plan).map((port) => ({ name: `source-${port}`, port })),
  ];
  const service = {
    apiVersion: 'v1',
    kind: 'Service',
    metadata: { name, labels },
    spec: { clusterIP: 'None', selector: labels, ports: ports.map((port) => ({ ...port, targetPort: port.name })) },
  };
  const annotations = { 'prometheus.io/scrape': 'true', 'prometheus.io/port': String(ADMIN_PORT) };
  const set = {
    apiVersion: 'apps/v1',
    kind: 'StatefulSet',
    metadata: { name, labels },
    spec: {
      serviceName: name,
      podManagementPolicy: 'Parallel',
      selector: { matchLabels: labels },
      template: {
        metadata: { labels, annotations },
        spec: {
          terminationGracePeriodSeconds: STOP_LIMIT_SECONDS,
          // Those of a service named "millrace" would be taken for settings.
          enableServiceLinks: false,
          securityContext: { runAsNonRoot: true, runAsUser: USER_ID, fsGroup: USER_ID },
          containers: [container(deployment, ports)],
        },
      },
      volumeClaimTemplates: [
        {
          metadata: { name: 'data' },
          spec: { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: '10Gi' } } },
        },
      ],
    },
  };
  const comments = [
    'Each pod is a node. It has no "replicas", so that applying it again does not undo an autoscaler.',
    `For the admin routes that change anything: kubectl create secret generic ${name}-admin --from-literal=token=...`,
  ];
  return file(comments, service, set);
}

function container({ plan, image, brokers }: Deployment, ports: readonly { name: string; port: number }[]): object {
  const probe = (path: string): object => ({ httpGet: { path, port: 'admin' }, periodSeconds: 5, timeoutSeconds: 3 });
  const token = { secretKeyRef: { name: `${plan.name}-admin`, key: 'token', optional: true } };
  return {
    name: 'millrace',
    image,
    env: [
      { name: 'MILLRACE_NODE_ID', valueFrom: { fieldRef: { fieldPath: 'metadata.name' } } },
      { name: 'MILLRACE_BROKERS', value: (brokers ?? STAND_IN_BROKERS).join(',') },
      { name: 'MILLRACE_ADMIN', value: `0.0.0.0:${ADMIN_PORT}` },
      { name: 'MILLRACE_ADMIN_TOKEN', valueFrom: token },
      { name: 'MILLRACE_DATA', value: '/data/millrace' },
      { name: 'MILLRACE_THREADS', value: '2' },
    ],
    ports: ports.map(({ name, port }) => ({ name, containerPort: port })),
    startupProbe: { ...probe('/livez'), failureThreshold: 60 },
    livenessProbe: { ...probe('/livez'), failureThreshold: 6 },
    readinessProbe: probe('/readyz'),
    resources: { requests: { cpu: '1', memory: '512Mi' } },
    volumeMounts: [{ name: 'data', mountPath: '/data' }],
  };
}

interface Scaling {
  readonly metadata: { readonly name: string };
  readonly target: object;
  readonly metric: Family;
  readonly label: string;
  readonly maxNodes: number;
}

function scalingOf({ plan: { name, kind, vertices } }: Deployment): Scaling {
  return {
    metadata: { name },
    target: { apiVersion: 'apps/v1', kind: 'StatefulSet', name },
    metric: kind === 'MonoVertex' ? 'monovtx_pending_raw' : 'vertex_pending_messages_raw',
    label: kind === 'MonoVertex' ? 'mvtx_name' : 'pipeline',
    // A source's partitions are not known before it runs.
    maxNodes: Math.max(3, ...vertices.map(({ partitions }) => partitions)),
  };
}

export function hpa(deployment: Deployment): string {
  const { metadata, target, metric, label, maxNodes } = scalingOf(deployment);
  const external = {
    metric: { name: metric, selector: { matchLabels: { [label]: metadata.name } } },
    target: { type: 'AverageValue', averageValue: PENDING_PER_NODE },
  };
  return file(['Use this or keda.yaml. It needs an adapter that serves the metric, such as prometheus-adapter.'], {
    apiVersion: 'autoscaling/v2',
    kind: 'HorizontalPodAutoscaler',
    metadata,
    spec: { scaleTargetRef: target, minReplicas: 1, maxReplicas: maxNodes, metrics: [{ type: 'External', external }] },
  });
}

export function keda(deployment: Deployment): string {
  const { metadata, target, metric, label, maxNodes } = scalingOf(deployment);
  const query = `sum(${metric}{${label}=${JSON.stringify(metadata.name)}})`;
  const trigger = { serverAddress: 'http://prometheus:9090', query, threshold: PENDING_PER_NODE };
  return file(['Use this or hpa.yaml, and set serverAddress. One node must stay, since the nodes serve the metric.'], {
    apiVersion: 'keda.sh/v1alpha1',
    kind: 'ScaledObject',
    metadata,
    spec: {
      scaleTargetRef: target,
      minReplicaCount: 1,
      maxReplicaCount: maxNodes,
      triggers: [{ type: 'prometheus', metadata: trigger }],
    },
  });
}

export function vpa(deployment: Deployment): string {
  const { metadata, target } = scalingOf(deployment);
  return file(['It sets the requests of new pods only, so it evicts no node.'], {
    apiVersion: 'autoscaling.k8s.io/v1',
    kind: 'VerticalPodAutoscaler',
    metadata,
    spec: {
      targetRef: target,
      updatePolicy: { updateMode: 'Initial' },
      resourcePolicy: { containerPolicies: [{ containerName: 'millrace', minAllowed: { memory: '256Mi' } }] },
    },
  });
}
