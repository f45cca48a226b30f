import { describeRabbitmq } from '../../support/rabbitmq';
import { harness } from './harness';
import { republishing } from './shared/republishing';
import { connecting } from './shared/connecting';
import { publishing } from './shared/publishing';

// The package accepts this version too, and many apps have it already, since golevelup brings it.
jest.mock('amqplib', () => require('../../../node_modules/@golevelup/nestjs-rabbitmq/node_modules/amqplib'));

describeRabbitmq('with amqplib 0.10', () => {
  describe('the connection', () => {
    const h = harness();

    it('is made by that version', async () => {
      const connect = jest.spyOn(require('amqplib'), 'connect');
      await h.connect();
      expect(connect).toHaveBeenCalledTimes(2);
      expect(
        require('../../../node_modules/@golevelup/nestjs-rabbitmq/node_modules/amqplib/package.json').version,
      ).toMatch(/^0\.10\./);
    });
  });
  describe('connecting', connecting);
  describe('publishing', publishing);
  describe('republished retries and dead letters', republishing);
});
