// Ways to start a program as a container or another user would. Each is undefined where this machine doesn't allow it.
import { spawnSync } from "node:child_process";

/** The command that the program's own is appended to. */
function allowed(...prefix: string[]): string[] | undefined {
  return spawnSync(prefix[0], [...prefix.slice(1), process.execPath, "-v"]).status === 0 ? prefix : undefined;
}

export const asPidOne = allowed("unshare", "--map-root-user", "--pid", "--kill-child", "--mount-proc");

/** It may still read the checkout, wherever that is. */
export const asAnotherUser = allowed(
  ...["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"],
  ...["--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"],
);

export function withReadOnly(folder: string): string[] | undefined {
  const script = 'mount --bind "$0" "$0" && mount -o remount,bind,ro "$0" && exec "$@"';
  return allowed("unshare", "--map-root-user", "--mount", "sh", "-c", script, folder);
}

export function traced(calls: string, log: string): string[] | undefined {
  return allowed("strace", "-f", "-y", "-e", `trace=${calls}`, "-o", log);
}
