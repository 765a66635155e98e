import type { VNode } from "preact";
import { ask } from "../ui/dialog.tsx";

interface Props {
  verb: string;
  /** What goes, as in "the client web-1". */
  what: string;
  consequence: string;
  remove: () => Promise<unknown>;
  /** The page to go to, when this one shows what was removed. */
  leaveFor?: string;
}

/** A button for what cannot be undone, and so asks first. */
export function RemoveButton({ verb, what, consequence, remove, leaveFor }: Props): VNode {
  const confirm = (): void =>
    ask({
      title: `${verb} ${what}?`,
      confirm: verb,
      destructive: true,
      body: <p>{consequence}</p>,
      async submit() {
        await remove();
        if (leaveFor) location.hash = leaveFor;
        return `Removed ${what}`;
      },
    });
  return (
    <button type="button" aria-label={`${verb} ${what}`} onClick={confirm}>
      {verb}
    </button>
  );
}
