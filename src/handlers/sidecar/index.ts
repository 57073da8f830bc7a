/** Runs programs written with Numaflow's SDKs. It loads gRPC, so import it only when a topology has a container. */
export { type SidecarAccumulator, startSidecarAccumulator } from './accumulator/start.js';
export type { SidecarEnvironment } from './host/program.js';
export { startSidecarReducer } from './reduce.js';
export { type SidecarRole, startSidecarReplica } from './replica.js';
export { type SidecarSideInput, type SidecarStore, startSidecarSideInput, startSidecarStore } from './services.js';
export { openSidecarSource } from './source.js';
