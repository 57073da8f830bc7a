import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

export interface Progress {
  sent: number;
  /** Records read from each output topic. */
  totals: number;
  windows: number;
  /** The highest record number in each. */
  newest: number;
  newestInWindow: number;
  errors: string[];
}

export type Counts = Record<'expected' | 'lost' | 'repeated' | 'reordered' | 'wrong', number>;
export type Verdict = Record<'totals' | 'windows', Counts>;

/** The handle of outside.py, which ends when this process does. */
export class Outside {
  private readonly child;
  private readonly answers: AsyncIterator<string>;

  constructor(python: string, brokers: string) {
    const script = fileURLToPath(new URL('outside.py', import.meta.url));
    this.child = spawn(python, [script, brokers], { stdio: ['pipe', 'pipe', 'inherit'] });
    this.child.stdin.on('error', () => {});
    this.answers = createInterface(this.child.stdout)[Symbol.asyncIterator]();
  }

  async ask<Answer>(...command: unknown[]): Promise<Answer> {
    this.child.stdin.write(`${JSON.stringify(command)}\n`);
    const { value, done } = await this.answers.next();
    const { answer, error } = done ? { answer: undefined, error: 'it has ended' } : JSON.parse(value);
    if (error !== undefined) throw new Error(`The outside client failed at ${command[0]}: ${error}`);
    return answer;
  }

  async progress(): Promise<Progress> {
    const progress = await this.ask<Progress>('progress');
    if (progress.errors.length > 0) throw new Error(`The outside client failed: ${progress.errors[0]}`);
    return progress;
  }

  close(): void {
    this.child.kill('SIGKILL');
  }
}
