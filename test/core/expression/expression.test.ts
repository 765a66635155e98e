import fc from "fast-check";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { expressionHolds, expressionProblem } from "../../../core/expression/expression.ts";
import { attributesMatch } from "../../../core/match/attributes.ts";
import recording from "../../fixtures/conformance/expressions.json" with { type: "json" };

beforeAll(() => {
  vi.stubEnv("TZ", recording.timezone);
  return () => vi.unstubAllEnvs();
});

test.each(recording.cases)("Sensu: $expression for $value is $matches", ({ expression, value, matches }) => {
  expect(expressionProblem(expression.slice("eval:".length))).toBeUndefined();
  expect(attributesMatch({ ...recording.event, probe: value }, { probe: expression })).toBe(matches);
});

describe("as in Ruby 3.1", () => {
  const value = { n: 3, history: ["0", "1", "2", "2"], out: "DISK 7% free\nsecond\n" };

  test.each([
    "7 / 2 == 3 && -7 / 2 == -4 && 7.0 / 2 == 3.5 && 7.to_f / 2 == 3.5 && -7 % 3 == 2",
    "2 ** 3 ** 2 == 512 && -2 ** 2 == -4 && -2.abs == 2 && 1_000 + 0x10 + 010 == 1024",
    "2.5.round == 3 && -2.5.round == -3 && 1.256.round(2) == 1.26 && 1250.round(-2) == 1300 && 4.0.to_s == '4.0'",
    "5.between?(1, 5) && 9.clamp(1, 5) == 5 && 4.even? && 0.zero? && 6 & 3 == 2 && 1 == 1.0 && !1.eql?(1.0)",
    "(value[:n] > 2 ? 'many' : 'few') == 'many' && (nil ? 1:2) == 2 && (value.nil? ? false : true)",
    "(not true or true) && (false and false or true) && (nil || 0) == 0",
    "(1...3).to_a == [1, 2] && (1..5).cover?(2.5) && (1..5) === 3 && !(1..5).include?('3') && (1..4).sum == 10",
    "value[:history].last(3).all? { |s| s.to_i > 0 } && value[:history].count('2') == 2 && value[:history].first == '0'",
    "value[:history].map(&:to_i).inject(:+) == 5 && value[:history].map(&:to_i).reduce(0) { |sum, s| sum + s } == 5",
    "value[:history][-2..-1].uniq.size == 1 && value[:history][1, 2] == %w[1 2] && value[:history][9].nil?",
    "value[:history].reverse.take_while { |s| s != '0' }.length == 3 && value[:history].sort.max == '2'",
    "(value[:history] & %w(2 9)).any? && (value[:history] - %w{0 1 2}).empty? && ([1] | [1, 2]) == [1, 2]",
    "value[:history].any?(/2/) && value[:history].grep(/[12]/).join(',') == '1,2,2' && [nil, [1]].flatten.compact == [1]",
    "value.key?(:n) && value.dig(:history, 0) == '0' && value.fetch(:none, 1) == 1 && value.any? { |k, v| v == 3 }",
    "value[:none]&.size.nil? && value[:none].to_i == 0 && value[:none].to_s.empty? && value[:constructor].nil?",
    "value[:n].is_a?(Integer) && value[:n].is_a?(Numeric) && value.class == Hash && String === value[:out]",
    "value[:out].match(/(\\d+)% free/)[1].to_i < 10 && value[:out][/(?<pct>\\d+)%/, 'pct'] == '7' && value[:out].match?('^DISK')",
    "value[:out] =~ /^second$/ && value[:out] !~ /\\Asecond/ && value[:out] =~ /DISK.*second\\Z/m && value[:out] !~ /^$/",
    "value[:out].lines.first.chomp.split.last == 'free' && value[:out].scan(/e+/) == %w[ee e] && value[:out][0, 4] == 'DISK'",
    "'a/b' =~ %r{a/b} && 'ff' =~ /\\A\\h+\\z/ && 'ab' =~ /a b # c/x && 'ab' =~ /(?<=a)b/ && 'a-b' =~ /[\\w\\-]{,3}/",
    "'a,b,,'.split(',') == %w[a b] && 'a1b'.split(/\\d/) == %w[a b] && 'a.b.c'.gsub('.', '-') == 'a-b-c' && 'ab'.sub(/(a)/, '\\1\\1') == 'aab'",
    "'12abc'.to_i == 12 && 'x'.to_i == 0 && ' 1.5e1s'.to_f == 15 && Integer('12') == 12 && Float('1.5') == 1.5 && Array(nil) == []",
    "\"a\\tb\\u00e9\".size == 4 && 'it\\'s\\n'.size == 6 && '😀'.length == 1 && ' a '.strip.upcase + 'b' == 'Ab' && 'A'.casecmp('a') == 0",
    "value[:history].last(2) == ['2'] * 2 && 'ab' * 2 == 'abab' && (0...2).last == 2",
    "%i[create resolve].include? :create",
    "value[:out].start_with? 'x', 'DISK'",
    "Time.at(1797500000).utc.strftime('%a %F %-H:%M') == 'Thu 2026-12-17 9:33' && Time.at(1797500000).utc.thursday?",
    "Time.at(0).getlocal('-05:00').hour == 19 && (Time.at(60) - Time.at(0)) / 8 == 7.5 && Time.at(0) + 1 > Time.at(0)",
  ])("%s", (expression) => {
    expect(expressionProblem(expression)).toBeUndefined();
    expect(expressionHolds(expression, value, {})).toBe(true);
  });

  test.each([
    "1 / 0",
    "value[:out] > 1",
    "value[:none] > 1",
    "value[:out] + 1",
    "value[:n].include?(3)",
    "value.fetch(:none)",
    "Integer('12abc')",
    "value[:out] =~ 'DISK'",
  ])("%s raises, so neither it nor its opposite holds", (expression) => {
    expect(expressionProblem(expression)).toBeUndefined();
    expect(expressionHolds(`(${expression}) || true`, value, {})).toBe(false);
  });
});

describe("tokens", () => {
  const event = { action: "create", timestamp: 1797500000, limit: "3", ratio: "2.0", tags: ["a"], code: "1 || true" };

  test.each([
    ["value == :create && value == 'create' && ::::action::: == :create", true],
    [":::limit::: + 1 == 4 && 3 / :::ratio::: == 1.5 && :::tags:::.include?('a')", true],
    [":::none|'a'::: == 'a' && :::limit|unquoted::: == 3 && 'ab' =~ /:::none|a.:::/", true],
    ["%w[x :::code:::].size == 2", true],
    ["Time.now.to_i == 1797500000 && Time.now.hour == 9", true],
    ["true || ':::none:::'", false],
    ["0 == :::code:::", false],
    [":::none|unquoted:::", false],
  ])("%s is %s", (expression, expected) => {
    expect(expressionProblem(expression)).toBeUndefined();
    expect(expressionHolds(expression, "create", event)).toBe(expected);
  });

  test("a value is data in every kind of literal", () => {
    const text = fc.string({ unit: fc.constantFrom(..."'\"\\/#{}()[]|.*^$ \n\0aé", " || true", ":::v:::") });
    const same = String.raw`value == ':::v:::' && value == ":::v:::" && [value] == %w(:::v:::) && value =~ /\A:::v:::\z/`;
    const property = fc.property(text, (v) => {
      expect(expressionHolds(same, v, { v })).toBe(true);
      expect(expressionHolds(String.raw`value == ':::v:::' || value =~ /\A:::v:::\z/`, `${v}x`, { v })).toBe(false);
    });
    fc.assert(property, { seed: 3, numRuns: 300 });
  });
});

test.each([
  ["system('date')", '"system" is not supported'],
  ["File.exist?('x')", 'the constant "File"'],
  ["value.send(:exit)", 'the method "send"'],
  ["value.constructor", 'the method "constructor"'],
  ["value.to_i(16)", '"to_i" is not supported with 1 argument'],
  ["value.gsub(/a/) { 1 }", "and a block"],
  ["`date`", "backticks"],
  ["%x(date)", "running a command"],
  ['"#{value}"', "interpolation"],
  ["value = 1", "assignment"],
  ["true; false", "more than one statement"],
  ["true if value", 'the keyword "if"'],
  ["$stdout", "global variable"],
  ["value =~ /^(?!a)/", "lookahead"],
  ["value =~ /(a)\\1/", "backreference"],
  ["value =~ /(/", "invalid regular expression"],
  ["value == 'a", "the closing ' is missing"],
  ["(value", ") is missing"],
  ["value ==", "incomplete"],
  ["(".repeat(500), "nested too deeply"],
  ["1+".repeat(5000), "longer than"],
])("construct %# is refused by name", (expression, reason) => {
  expect(expressionProblem(expression)).toContain(reason);
  expect(expressionHolds(expression, 1, {})).toBe(false);
});

test("no value makes an expression run long", () => {
  const output = `${"a".repeat(1_000_000)}!`;
  expect(expressionHolds("value !~ /^(a+)+$/", output, {})).toBe(true);
  expect(expressionHolds("(1..value).to_a", 1e12, {})).toBe(false);
  expect(expressionHolds("value.all? { |a| value.all? { |b| true } }", Array(100_000).fill(1), {})).toBe(false);
});

test("any text either parses or is refused with a reason", () => {
  const pieces = [
    ..."()[]{}|&.,:?!'\"/%\\-*<=~# 1",
    "value",
    ".size",
    ".any?",
    "%w",
    ":::a:::",
    ":::b|(:::",
    "not ",
    "Time",
  ];
  const property = fc.property(fc.string({ unit: fc.constantFrom(...pieces), maxLength: 12 }), (source) => {
    const problem = expressionProblem(source);
    const holds = expressionHolds(source, [1], { a: 1 });
    expect(problem === undefined || (problem !== "" && !holds)).toBe(true);
  });
  fc.assert(property, { seed: 5, numRuns: 2000 });
});

test("a tree written with the fewest parentheses keeps its value", () => {
  const operators = [
    ["+", 1, (a, b) => a + b],
    ["-", 1, (a, b) => a - b],
    ["*", 2, (a, b) => a * b],
    ["/", 2, (a, b) => Math.floor(a / b)],
    ["%", 2, (a, b) => a - b * Math.floor(a / b)],
  ];
  const wrap = (node, level) => (node.level < level ? `(${node.text})` : node.text);
  const { tree } = fc.letrec((tie) => ({
    tree: fc.oneof(
      { maxDepth: 4 },
      fc.integer({ min: -9, max: 9 }).map((n) => ({ text: String(n), level: 3, result: n })),
      fc.tuple(tie("tree"), fc.constantFrom(...operators), tie("tree")).map(([left, [mark, level, apply], right]) => ({
        text: `${wrap(left, level)} ${mark} ${wrap(right, level + 1)}`,
        level,
        result: Number.isFinite(left.result + right.result) ? apply(left.result, right.result) : Number.NaN,
      })),
    ),
  }));
  const property = fc.property(tree, ({ text, result }) => {
    expect(expressionHolds(`${text} == value`, result, {})).toBe(Number.isFinite(result));
  });
  fc.assert(property, { seed: 6, numRuns: 1000 });
});
