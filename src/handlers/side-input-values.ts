import type { SideInputValues } from './replica.js';

/** One thread's copy of the side inputs. */
export class SideInputCopy implements SideInputValues {
  private readonly values = new Map<string, Buffer>();
  private readonly listeners = new Set<(name: string) => void>();

  get(name: string): Buffer | undefined {
    return this.values.get(name);
  }

  set(name: string, value: Buffer): void {
    this.values.set(name, value);
    for (const listener of [...this.listeners]) listener(name);
  }

  onChange(listener: (name: string) => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }
}
