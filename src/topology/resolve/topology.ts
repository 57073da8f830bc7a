import type { Place } from '../document/place.js';
import type { Plan } from '../plan.js';
import { withDefaults } from '../schema/fields.js';
import { lifecycle, RESUME_ANNOTATION, type Topology } from '../schema/kinds.js';
import { withTracker } from '../tracker.js';
import { monoVertexOf } from './mono-vertex.js';
import { pipelineOf, type Body } from './pipeline.js';
import { servingOf } from './sources.js';

export function resolveTopology(topology: Topology, root: Place): Plan {
  const { name, annotations } = topology.metadata;
  const spec = topology.kind === 'ServingPipeline' ? topology.spec.pipeline : topology.spec;
  const { desiredPhase, pauseGracePeriodSeconds } = withDefaults(lifecycle, spec.lifecycle);
  const resume = annotations?.[RESUME_ANNOTATION] ?? 'fast';
  if (resume !== 'fast' && resume !== 'slow') {
    root.at('metadata', 'annotations', RESUME_ANNOTATION).fail(`"${resume}" is no strategy. Use "fast" or "slow".`);
  }
  return {
    name,
    kind: topology.kind ?? 'Pipeline',
    baseDir: root.absolute('.'),
    ...withTracker(bodyOf(topology, root.at('spec'))),
    lifecycle: {
      paused: desiredPhase === 'Paused',
      pauseGraceMs: pauseGracePeriodSeconds * 1000,
      resume: resume === 'slow' ? 'slow' : 'fast',
    },
  };
}

function bodyOf({ kind, spec, metadata: { name } }: Topology, place: Place): Body {
  if (kind === 'MonoVertex') return monoVertexOf(spec, name, place);
  if (kind !== 'ServingPipeline') return pipelineOf(spec, name, place);
  return pipelineOf(spec.pipeline, name, place.at('pipeline'), servingOf(spec.serving ?? {}, place.at('serving')));
}
