import type { VNode } from "preact";
import { type Trouble, trouble } from "../data/live.ts";
import { useShared } from "../data/shared-value.ts";
import { Moment } from "../ui/time.tsx";

const WORDS: Record<Trouble["kind"], [headline: string, advice: string]> = {
  unreachable: ["The server cannot be reached.", "Trying again…"],
  unavailable: ["The server is unavailable.", "Check it, and that it can reach Redis."],
  unheard: ["Results are not getting through.", "Check the broker, and that a server is running."],
};

export function Banner(): VNode | null {
  const current = useShared(trouble);
  if (!current) return null;
  const [headline, advice] = WORDS[current.kind];
  return (
    <div class="banner" role="alert">
      <strong>{headline}</strong> What you see is stale
      {current.since !== null && (
        <>
          , as of <Moment at={current.since} />
        </>
      )}
      . {advice}
    </div>
  );
}
