import { addTo } from '../../kit';
import { decodeSubscription, encodeAssignment, encodeSubscription } from './consumer-protocol';

/** The name of kafkajs's own assigner. Members of a group must share an assigner name, and this lets either kind lead. */
const NAME = 'RoundRobinAssigner';

interface AssignerCluster {
  addMultipleTargetTopics(topics: string[]): Promise<void>;
  findTopicPartitionMetadata(topic: string): { partitionId: number }[];
}

interface Assigner {
  readonly name: string;
  readonly version: number;
  protocol(subscription: { topics: string[] }): { name: string; metadata: Buffer };
  assign(group: {
    members: { memberId: string; memberMetadata: Buffer }[];
    topics: string[];
  }): Promise<{ memberId: string; memberAssignment: Buffer }[]>;
}

/**
 * Assigns each topic's partitions in turn to the members that subscribe to it. kafkajs assigns the leader's topics to all
 * members, so while a deploy changes a handler's events, some partitions would have no reader.
 */
export function subscribedRoundRobin({ cluster }: { cluster: AssignerCluster }): Assigner {
  return {
    name: NAME,
    version: 0,
    protocol: ({ topics }) => ({ name: NAME, metadata: encodeSubscription(topics) }),
    async assign(group) {
      const members = group.members
        .toSorted((a, b) => (a.memberId < b.memberId ? -1 : 1))
        .map(({ memberId, memberMetadata }) => ({
          memberId,
          topics: decodeSubscription(memberMetadata),
          partitions: new Map<string, number[]>(),
        }));
      const topics = [...new Set([...group.topics, ...members.flatMap((member) => member.topics)])];
      await cluster.addMultipleTargetTopics(topics);

      let turn = 0;
      for (const topic of topics) {
        const readers = members.filter((member) => member.topics.includes(topic));
        const found = cluster.findTopicPartitionMetadata(topic);
        // Failing makes the group join again. Going on would leave the topic unread.
        if (found.length === 0) throw new Error(`Kafka did not list the partitions of ${topic}.`);
        for (const { partitionId } of found)
          addTo(readers[turn++ % readers.length]!.partitions, topic, partitionId);
      }
      return members.map(({ memberId, partitions }) => ({
        memberId,
        memberAssignment: encodeAssignment(partitions),
      }));
    },
  };
}
