import { connect, type Socket } from 'node:net';

/** One connection. It speaks just enough HTTP, since it shares the machine with what it measures. */
export class Caller {
  private readonly socket: Socket;
  private received = '';
  private waiting: { resolve(body: string): void; reject(error: Error): void } | undefined;

  constructor(port: number) {
    this.socket = connect({ host: '127.0.0.1', port, noDelay: true }).setEncoding('latin1');
    this.socket.on('data', (text: string) => this.receive(text));
    this.socket.on('error', (error) => this.waiting?.reject(error));
    this.socket.on('close', () => this.waiting?.reject(new Error('the node closed a connection')));
  }

  async ask(index: number): Promise<void> {
    const body = `request ${index}`;
    const answer = await new Promise<string>((resolve, reject) => {
      this.waiting = { resolve, reject };
      this.socket.write(
        `POST /v1/process/sync HTTP/1.1\r\nhost: localhost\r\ncontent-length: ${body.length}\r\n\r\n${body}`,
      );
    });
    if (answer !== body.toUpperCase()) throw new Error(`"${body}" was answered with "${answer}"`);
  }

  close(): void {
    this.socket.destroy();
  }

  private receive(text: string): void {
    const received = (this.received += text);
    const bodyStart = received.indexOf('\r\n\r\n') + 4;
    if (bodyStart < 4 || received.length < bodyStart + Number(/content-length: (\d+)/i.exec(received)?.[1])) return;
    this.received = '';
    if (received.startsWith('HTTP/1.1 200')) this.waiting!.resolve(received.slice(bodyStart));
    else this.waiting!.reject(new Error(received));
  }
}
