import { Queue } from '../../util';

/** Messages that wait for delivery. Requeued ones go out first, in their original order, as on a broker. */
export class DeliveryQueue<T> {
  private readonly fresh = new Queue<T>();
  /** Highest position first, so that taking the next one is a `pop`. */
  private readonly requeued: T[] = [];

  constructor(private readonly positionOf: (item: T) => number) {}

  get length(): number {
    return this.fresh.length + this.requeued.length;
  }

  push(item: T): void {
    this.fresh.push(item);
  }

  requeue(item: T): void {
    const later = this.requeued.findLastIndex((other) => this.positionOf(other) > this.positionOf(item));
    this.requeued.splice(later + 1, 0, item);
  }

  shift(): T | undefined {
    return this.requeued.pop() ?? this.fresh.shift();
  }
}
