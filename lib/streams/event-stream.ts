import { Observable, type Subscriber, type TeardownLogic } from 'rxjs';
import { StreamIterator, type Demand } from './stream-iterator';

/** What `bus.stream()` returns. Each subscriber and each iterator gets a stream of its own. */
export class EventStream<T> extends Observable<T> implements AsyncIterable<T> {
  readonly #open: (subscriber: Subscriber<T>, demand?: Demand) => TeardownLogic;

  constructor(open: (subscriber: Subscriber<T>, demand?: Demand) => TeardownLogic) {
    super((subscriber) => open(subscriber));
    this.#open = open;
  }

  [Symbol.asyncIterator](): StreamIterator<T> {
    return new StreamIterator((demand) => new Observable<T>((subscriber) => this.#open(subscriber, demand)));
  }
}
