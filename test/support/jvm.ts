/** `describe` for tests that need Java and Maven, which is also all that Kafka needs. */
export { describeKafka as describeJvm } from "./kafka.js";
