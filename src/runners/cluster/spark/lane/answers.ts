// A lane's end of the bridge. Spark pulls rows, so a request that has sent enough is answered early and goes on with the
// next one. The lane stands still in between, when it couldn't reach its state.
import { decodeValue, encodeValue } from "../../../../codecs/value.js";
import { type Frame, SEND } from "../../worker/frames.js";
import { RemoteStore } from "../../worker/remote-store.js";
import type { Answer, WorkerContext } from "../../worker/serve.js";
import type { JobRecord } from "../job-record.js";
import { Layout } from "../layout.js";
import type { LaneShare, WorkerSettings } from "../micro-batch.js";
import { HAS_CLOSED, MORE, OPEN, READ, READY, ROW, WANTS_MORE } from "../requests.js";
import { fromStored } from "../stored-form.js";
import { Lane } from "./lane.js";

const BYTES_PER_REQUEST = 4 * 1024 * 1024;

export function laneAnswers({ graph, settings, link, log, crash }: WorkerContext<WorkerSettings>): Answer {
  let lane: Lane;
  let sentBytes = 0;
  let answer: (bytes: Uint8Array) => void;
  let goOn: () => void;

  function output(level: number, target: number, bytes: Uint8Array): void {
    sentBytes += bytes.length;
    link.send(SEND, Uint8Array.of(level >> 8, level & 0xff, 0, target), bytes);
  }

  function rest(): Promise<void> {
    return new Promise((resolve) => {
      goOn = resolve;
      answer(Uint8Array.of(WANTS_MORE));
    });
  }

  function open([level, index, batch, stored]: string[]): Promise<void> {
    const { id, createdAt, lanes, depth } = fromStored<JobRecord>(stored);
    lane = new Lane(
      new Layout(graph, lanes),
      { level: Number(level), lane: Number(index) },
      {
        ...{ log, crash, output, rest, isFull: () => sentBytes >= BYTES_PER_REQUEST },
        settings: { ...settings, stateId: id, createdAt },
        store: new RemoteStore(link, batch === "0"),
        memory: settings.memory / (lanes * Math.max(depth, 1)),
      },
    );
    return lane.open();
  }

  async function work({ type, payload }: Frame): Promise<Uint8Array> {
    if (type === OPEN) await open(payload.toString().split("\n"));
    else if (type === READ) await lane.read(decodeValue(payload) as LaneShare);
    else if (type === ROW) await lane.row(payload);
    else {
      const { report, closed } = await lane.end();
      return Buffer.concat([Uint8Array.of(closed ? HAS_CLOSED : READY), encodeValue(report)]);
    }
    return Uint8Array.of(READY);
  }

  return (request) =>
    new Promise((resolve) => {
      answer = resolve;
      sentBytes = 0;
      if (request.type === MORE) goOn();
      else work(request).then((bytes) => answer(bytes), crash);
    });
}
