import type { Sink } from './port.js';

export async function openBlackhole(): Promise<Sink> {
  return { sizeBytes: 0, write() {}, cut: () => ({}), async close() {} };
}
