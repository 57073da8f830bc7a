export class Listeners<Event> {
  private readonly subscriptions = new Set<{ listener: (event: Event) => void }>();

  /** Returns the function that ends the subscription. */
  add(listener: (event: Event) => void): () => void {
    const subscription = { listener };
    this.subscriptions.add(subscription);
    return () => void this.subscriptions.delete(subscription);
  }

  tell(event: Event): void {
    for (const { listener } of this.subscriptions) listener(event);
  }

  clear(): void {
    this.subscriptions.clear();
  }
}
