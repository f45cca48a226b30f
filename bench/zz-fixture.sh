{ echo "-- Version 1 of the tables of postgres(), with a row in each state. Never edit it once it is released."
node -r ./test/support/register.cjs -p "require('./lib/postgres').postgres.migrationSql()"
cat <<'E'
INSERT INTO eventbus.bus_subscriptions (name, broadcast_to, ordered, used_until) VALUES ('shop.A', '', true, '2020-01-01');
INSERT INTO eventbus.bus_bindings VALUES ('', 'Ping', 1, NULL, NULL), ('shop', 'order.*', 1, 'order', '^\.order\.[^.]*$');
INSERT INTO eventbus.bus_messages (id, position, lease, due_at, subscription, redeliveries, priority, holds_key, state, key, properties, body) VALUES
  (1, 1, 77, '2020-01-01', 1, 0, 0, true, 'leased', '\u00e9', '{"exchange":"shop","routingKey":"order.\u00e9","messageId":"leased","key":"\u00e9","headers":{"origin":"web"}}', '{"payload":{"n":1}}'),
  (2, 2, NULL, NULL, 1, 0, 0, false, 'blocked', '\u00e9', '{"exchange":"shop","routingKey":"order.\u00e9","messageId":"blocked","key":"\u00e9","headers":{}}', '{"payload":{"n":2}}'),
  (3, 3, NULL, '2020-01-01', 1, 0, 0, false, 'delayed', NULL, '{"routingKey":"Ping","messageId":"delayed","headers":{"eventbus-retry-count":"1"}}', '{"payload":{"n":3}}'),
  (4, 4, NULL, NULL, 1, 2, 5, false, 'ready', NULL, '{"routingKey":"Ping","messageId":"ready","headers":{}}', '{"payload":{"n":4}}'),
  (5, 5, NULL, NULL, 1, 0, 0, false, 'new', NULL, '{"routingKey":"Ping","messageId":"new","headers":{}}', '{"payload":{"n":5}}');
SELECT setval('eventbus.bus_positions', 5);
INSERT INTO eventbus.bus_scheduled (due_at, priority, service, message_id, exchange, routing_key, properties, body) VALUES
  ('2020-01-01', 0, 'shop', 'due', 'shop', 'order.due', '{"exchange":"shop","routingKey":"order.due","messageId":"due","headers":{}}', '{"payload":{"n":6}}'),
  ('2999-01-01', 0, 'shop', 'later', '', 'Ping', '{"routingKey":"Ping","messageId":"later","headers":{}}', '{"payload":{"n":8}}');
INSERT INTO eventbus.bus_dead_letter_queues VALUES ('shop.A');
INSERT INTO eventbus.bus_dead_letters (queue, properties, body) VALUES
  ('shop.A', '{"routingKey":"Ping","messageId":"dead","headers":{"eventbus-reason":"failed"}}', '{"payload":{"n":7}}');
INSERT INTO eventbus.bus_instances VALUES ('0123456789abcdef', 'shop', 'record', '{1}', '{1}', '2020-01-01');
INSERT INTO eventbus.bus_registry VALUES ('record', 1, '{}');
E
} > test/formats/fixtures/postgres-transport-1.sql
