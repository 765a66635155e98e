import { execFileSync } from "node:child_process";
import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { substituteTokens, substituteUntrusted } from "../../../core/match/tokens.ts";

describe("substituteTokens", () => {
  const client = { a: "1", b: 2, no: false, nothing: null, disk: { warn: 80 }, list: ["x", 1], city: "Zürich $&" };

  test.each([
    [":::a:::::::b:::", "1:2"],
    [":::a::::::b:::", "12"],
    [":::x|p|q:::", "p|q"],
    ["[:::x|:::]", "[]"],
    [":::disk.warn|90:::%", "80%"],
    [":::disk|whole:::", "whole"],
    [":::a.deeper:::", "1"],
    [":::no|yes::: :::nothing|none:::", "false none"],
    [":::list:::", '["x", 1]'],
    ["é :::city:::", "é Zürich $&"],
    [":::constructor|own:::", "own"],
    ["[:::] and\n:::", "[:::] and\n:::"],
  ])("%j gives %j", (template, value) => {
    expect(substituteTokens(template, client)).toEqual({ value, unmatched: [] });
  });

  test("goes deep, changes no input and names each unmatched token once", () => {
    const json = '{"__proto__":":::a:::","hooks":[{"command":":::x.y::: :::x.y:::"}],"interval":5}';
    const check = JSON.parse(json);
    const { value, unmatched } = substituteTokens(check, client);
    expect(JSON.stringify(value)).toBe('{"__proto__":"1","hooks":[{"command":" "}],"interval":5}');
    expect(unmatched).toEqual(["x.y"]);
    expect(JSON.stringify(check)).toBe(json);
  });
});

describe("substituteUntrusted", () => {
  const fill = (command, v) => substituteUntrusted({ name: "proxy", command }, { v });

  test.each([
    ["check -H :::v:::", "10.0.0.1"],
    ["check -H :::v::: -p 80", "fe80::1"],
    ["check -u ':::v:::'", "http://h/?a=1&b=2"],
    ["check -n \":::v:::\" 2>&1 | awk '{print}'", "two words"],
    ["HOST=:::v::: sudo -u nagios check", "web-1"],
    ["sudo -u :::v::: check", "nagios"],
    ["sh /opt/check.sh -c :::v:::", "90%"],
    ["ruby check.rb -c ':::v:::'", "a b"],
    ["$PLUGINS/check --at $(date +%s) ':::v:::'", "a b"],
    ["check $(dig +short :::v:::)", "web-1.example.com"],
    ["sh -c 'check -H :::v:::'", "10.0.0.1"],
    ["ssh -l nagios :::v::: uptime", "web-1"],
    ["check >> /var/log/:::v:::.log", "web-1"],
    ["awk '$1 > :::v:::' file", "2.5"],
  ])("%s takes %j unchanged", (command, value) => {
    expect(fill(command, value)).toEqual({
      value: { name: "proxy", command: command.replace(":::v:::", value) },
      unmatched: [],
      refused: [],
    });
  });

  test.each([
    ["check `echo :::v:::`", "a b"],
    ['check "$(echo ":::v:::")"', "a;b"],
    ["check $(:::v:::)", "date"],
    ["check $((1 + :::v:::))", "x"],
    ["cat <<END\n:::v:::\nEND", "END"],
    ["sh -c 'check :::v:::'", "a;b"],
    ["sh -c ':::v:::'", "date"],
    ['sudo /bin/bash -o pipefail -ec "check :::v:::"', "a;b"],
    ["docker exec box sh -c ':::v:::'", "date"],
    ["docker exec box sh -c 'check :::v:::'", "a;b"],
    ["ssh host check :::v:::", "a;b"],
    ["ssh host :::v:::", "date"],
    ["ssh :::v::: uptime", "-V"],
    ["x=:::v:::; eval check $x", "a;b"],
    ['x=:::v:::; sh -c "check $x"', "a;b"],
    ["echo check :::v::: | sh", "a;b"],
    ["echo :::v::: | sh", "date"],
    [":::v::: -w 1", "date"],
    ["true && timeout -s KILL 5 :::v:::", "date"],
    ["2>/dev/null :::v:::", "date"],
    ["check # :::v:::", "a\nb"],
    ["check \\:::v:::", "a b"],
    ["check $:::v:::", "HOME"],
    ['check "$A:::v:::"', "B"],
    ["check $':::v:::'", "a'b"],
    ["check > :::v:::", "../file"],
    ["perl -e 'print :::v:::'", "time"],
    ["check :::v:::", "a\0b"],
    ["check :::v:::", ":::db.password:::"],
    ["check :::v:::", "::é:db.password:é::"],
    ["check ::::v:::", "::db.password:::"],
  ])("%j refuses %j", (command, value) => {
    const filled = fill(command, value);
    expect(filled.refused).toEqual(["v"]);
    expect(filled.value.command).not.toBe(command.replace(":::v:::", value));
  });

  test("quotes in commands and hooks only, and trusts defaults", () => {
    const check = {
      name: "c",
      command: "c :::x|-a -b::: :::v:::",
      note: ":::v::::::y:::",
      hooks: { 2: { command: "h :::v:::" } },
    };
    expect(substituteUntrusted(check, { v: "a b" })).toEqual({
      value: { name: "c", command: "c -a -b 'a b'", note: "a b", hooks: { 2: { command: "h 'a b'" } } },
      unmatched: ["y"],
      refused: [],
    });
  });

  test("values cannot join up into a token in any string", () => {
    const { value, refused } = substituteUntrusted({ name: "c", note: ":::a::::::b:::" }, { a: ":::sec", b: "ret:::" });
    expect(refused).toEqual(["a", "b"]);
    expect(value.note).toBe("");
  });

  test("sh receives every value exactly, however it is quoted", () => {
    const cwd = mkdtempSync(join(tmpdir(), "tocsin-tokens-"));
    onTestFinished(() => rmSync(cwd, { recursive: true }));
    const syntax = [..."'\"\\`$;&|<>(){}[]*?~#!=, \n\ta1-é", "$(echo x)", "`echo x`", "$PWD", ">file", "\\\n"];
    const value = fc.string({ unit: fc.constantFrom(...syntax), maxLength: 8 });
    const form = fc.constantFrom(
      ["@", "@"],
      ["'@'", "@"],
      ['"@"', "@"],
      ["--x=@.y", "--x=@.y"],
      ['"it\'s @"', "it's @"],
      ["'say \"@\"'", 'say "@"'],
      ['\\"@\\"', '"@"'],
      ['"\\"$(echo a) @"', '"a @'],
      ["`echo a`'b'@\"c\"@", "ab@c@"],
      ["a#@", "a#@"],
      ["\\\n @", "@"],
    );
    const property = fc.property(fc.array(fc.tuple(form, value), { minLength: 20, maxLength: 40 }), (words) => {
      const command = `printf '%s\\0' ${words.map(([[written]], i) => written.replaceAll("@", `:::v${i}:::`)).join(" ")}`;
      const filled = substituteUntrusted(
        { name: "c", command },
        Object.fromEntries(words.map(([, v], i) => [`v${i}`, v])),
      );
      expect(filled.refused).toEqual([]);
      const received = execFileSync("sh", ["-c", filled.value.command], { cwd, encoding: "utf8" });
      expect(received).toBe(words.map(([[, meant], v]) => `${meant.replaceAll("@", () => v)}\0`).join(""));
    });
    fc.assert(property, { seed: 4, numRuns: 40 });
    expect(readdirSync(cwd)).toEqual([]);
  });
});
