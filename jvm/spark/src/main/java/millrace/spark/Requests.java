package millrace.spark;

import millrace.bridge.Frame;

/** What this host asks of Node. src/runners/spark/requests.ts is the twin, and has the payloads. */
final class Requests {
  static final int PREPARE = Frame.FIRST_OF_HOST;
  static final int NEXT = PREPARE + 1;
  static final int TASKS = PREPARE + 2;
  static final int CONCLUDE = PREPARE + 3;
  static final int CLOSE = PREPARE + 4;
  static final int OPEN = PREPARE + 5;
  static final int READ = PREPARE + 6;
  static final int ROW = PREPARE + 7;
  static final int END = PREPARE + 8;
  static final int MORE = PREPARE + 9;

  private Requests() {}
}
