// For `node --import`: lets a script of this repository be TypeScript, on any version of Node that Millrace supports.
import { installHooks } from "./install-hooks.js";

installHooks();
