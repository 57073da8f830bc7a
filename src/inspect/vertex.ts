import { UsageError } from '../errors.js';
import type { Plan, VertexPlan } from '../topology/plan.js';

/** The vertex that an operator has named. */
export function askedVertex(plan: Plan, name: string): VertexPlan {
  const vertex = plan.vertices.find((candidate) => candidate.name === name);
  if (vertex !== undefined) return vertex;
  const names = plan.vertices.map((other) => other.name).join(', ');
  throw new UsageError(`"${plan.name}" has no vertex ${JSON.stringify(name)}. Its vertices are: ${names}.`);
}
