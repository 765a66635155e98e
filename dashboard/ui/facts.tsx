import type { ComponentChildren, VNode } from "preact";
import type { Attributes } from "../../core/model/attributes.ts";
import { plain } from "../text/format.ts";
import { splitLinks } from "../text/links.ts";

/** Names and values. Those with no value are left out. */
export function Facts({ facts }: { facts: [name: string, value: ComponentChildren][] }): VNode {
  return (
    <dl class="facts">
      {facts
        .filter(([, value]) => value !== undefined && value !== null && value !== false)
        .map(([name, value]) => (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  );
}

export function AttributeList({ of, except }: { of: Attributes; except: string[] }): VNode {
  const shown = Object.entries(of).filter(([name]) => !except.includes(name));
  shown.sort(([a], [b]) => a.localeCompare(b));
  return <Facts facts={shown.map(([name, value]) => [name, <code key={name}>{plain(value)}</code>])} />;
}

export function Output({ text }: { text: string }): VNode {
  return text.trim() === "" ? <p class="quiet">No output.</p> : <pre class="output">{text.trimEnd()}</pre>;
}

export function LinkedText({ text }: { text: string }): VNode {
  return (
    <p class="prose">
      {splitLinks(text).map((piece, index) =>
        piece.isLink ? (
          <a key={index} href={piece.text} target="_blank" rel="noopener noreferrer">
            {piece.text}
          </a>
        ) : (
          piece.text
        ),
      )}
    </p>
  );
}
