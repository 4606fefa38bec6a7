// A source that always has more to give, so that its worker never waits.
import { pipeline, sequence } from "millrace";

export default pipeline("busy", (p) => {
  p.read(sequence({ to: 1e12 }), { name: "numbers" })
    .filter((n) => n < 0, { name: "none" })
    .print();
});
