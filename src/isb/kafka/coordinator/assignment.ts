/** What the members of the placement group tell each other. */
import { type Candidate, place } from '../../placement.js';
import type { PlacedVertex, Placement } from '../../port.js';
import type { GroupMember } from './group-requests.js';

/** It carries the version of these formats: the broker admits only members that name the same one. */
export const PLACEMENT_PROTOCOL = 'sticky-placement-1';

export interface Application extends Omit<Candidate, 'nodeId'> {
  /** New for each join. The broker starts a rebalance only for metadata that has changed. */
  readonly ticket: string;
}

interface Assignment {
  /** That of the application which the leader answered. */
  readonly ticket: string;
  readonly placement: Placement;
}

/** Owners are indexes into `nodes`, since the broker stores the copies of all members in one record. */
interface PackedAssignment {
  readonly ticket: string;
  readonly nodes: readonly string[];
  readonly owners: readonly (readonly [vertex: string, indexes: readonly number[]])[];
}

const encode = (value: Application | PackedAssignment): Buffer => Buffer.from(JSON.stringify(value));

export const encodeApplication = (application: Application): Buffer => encode(application);

/** The leader's part: every member's assignment, by member id. */
export function assign(vertices: readonly PlacedVertex[], members: readonly GroupMember[]): Map<string, Buffer> {
  const applicants = members.map((member) => ({
    ...(JSON.parse(member.metadata.toString()) as Application),
    ...member,
  }));
  const placement = place(vertices, applicants);
  const { nodes } = placement;
  const owners = Object.entries(placement.owners).map(
    ([vertex, names]) => [vertex, names.map((name) => (name === null ? -1 : nodes.indexOf(name)))] as const,
  );
  return new Map(applicants.map(({ memberId, ticket }) => [memberId, encode({ ticket, nodes, owners })]));
}

/** The broker sends no bytes to a member that the leader has left out. */
export function decodeAssignment(bytes: Buffer): Assignment | undefined {
  if (bytes.length === 0) return undefined;
  const { ticket, nodes, owners } = JSON.parse(bytes.toString()) as PackedAssignment;
  const named = owners.map(([vertex, indexes]) => [vertex, indexes.map((index) => nodes[index] ?? null)] as const);
  return { ticket, placement: { nodes, owners: Object.fromEntries(named) } };
}
