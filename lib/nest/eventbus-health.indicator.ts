import { Injectable } from '@nestjs/common';
import type { EventbusHealth } from '../engine';
import { EventBus } from './event-bus';

/** Works with @nestjs/terminus, without depending on it: `health.check([() => indicator.isHealthy()])`. */
@Injectable()
export class EventbusHealthIndicator {
  constructor(private readonly bus: EventBus) {}

  isHealthy<TKey extends string = 'eventbus'>(
    key = 'eventbus' as TKey,
  ): Record<TKey, EventbusHealth & Record<string, unknown>> {
    return { [key]: this.bus.health() } as Record<TKey, EventbusHealth & Record<string, unknown>>;
  }
}
