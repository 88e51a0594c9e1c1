package trail

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"coffer/audit"
	"coffer/internal/fail"
	"coffer/internal/rig/vaultrig"
	"coffer/vault"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var (
	zone  = time.FixedZone("", 5*3600+1800)
	start = time.Date(2026, 3, 1, 23, 30, 0, 0, zone)
	now   = start.Add(72 * time.Hour)
)

// story makes a log whose entries are those of TestSentences, over three days.
func story(t *testing.T) *vault.Vault {
	ctx, f, clock := t.Context(), vaultrig.File(t), start
	f.Now = func() time.Time { return clock }
	v := must(f.Create(ctx, vaultrig.Enrol(t, "laptop", "phrase")))
	t.Cleanup(v.Lock)
	triage := vaultrig.Put(t, v, "support/triage", "text")
	clock = clock.Add(time.Hour)
	must(v.Get(ctx, "support/triage"))
	must(v.Put(ctx, vault.Change{Kind: "node", Name: "support/triage"}))
	must(v.List(ctx, "node"))
	agent := v.As(vault.Actor{ID: audit.Actor{0xab, 0xcd, 0xef, 0x01}, Name: "Ägent"})
	must(0, agent.Log(ctx, vault.Event{Action: audit.Read, Outcome: audit.Denied, Record: triage, Note: "out of scope"}))
	clock = clock.Add(24 * time.Hour)
	must(0, v.Log(ctx, vault.Event{Action: audit.Import, Outcome: audit.Intent}))
	must(0, v.Purge(ctx, vaultrig.Put(t, v, "gone", "text")))
	must(0, f.LogUnauthenticated(ctx, audit.Entry{Action: audit.Unlock, Outcome: audit.Denied}))
	must(0, v.Log(ctx, vault.Event{Action: "novel", Record: triage}))
	v.LogReadsOnce()
	must(0, v.ReadLog(ctx, func(*vault.Log) error { return nil }))
	return v
}

func rowsOf(t *testing.T, from Source, f Filter) (rows []Row) {
	must(0, must(must(NewSurvey(f, now)).Extend(t.Context(), from)).Each(t.Context(), from, 0, func(batch []Row) error {
		rows = append(rows, batch...)
		return nil
	}))
	return rows
}

func TestSentences(t *testing.T) {
	v := story(t)
	unlocked, locked := rowsOf(t, v, Filter{}), rowsOf(t, v.File(), Filter{})
	want := [][3]string{ // with a key, without one if that differs, and the mark
		{"laptop created the vault"},
		{"laptop saved support/triage", "laptop saved record #1"},
		{"laptop read support/triage", "laptop read record #1"},
		{"laptop saved node support/triage", "laptop saved record #2"},
		{"laptop listed the nodes", "laptop listed records"},
		{"Ägent was not allowed to read support/triage", "abcdef01 was not allowed to read record #1", "denied"},
		{"laptop began to import records", "", "no result"},
		{"laptop saved record #3"},
		{"laptop began to purge records"},
		{"laptop erased record #3"},
		{"laptop purged records"},
		{"someone failed to unlock the vault", "", "denied, unauthenticated"},
		{"laptop ran novel on support/triage", "laptop ran novel on record #1"},
		{"laptop listed the audit log", "laptop listed records"},
	}
	if len(unlocked) != len(want) {
		t.Fatalf("%d entries", len(unlocked))
	}
	for i, row := range unlocked {
		got := [3]string{row.Sentence(), locked[i].Sentence(), row.Mark()}
		if got[1] == got[0] {
			got[1] = ""
		}
		if got != want[i] {
			t.Errorf("entry %d: %q", i, got)
		}
	}
}

func TestASurveyStartsAgainOnAnotherLog(t *testing.T) {
	v, fork := vaultrig.New(t), vaultrig.File(t)
	fork.Path = t.TempDir() + "/fork.coffer"
	must(0, os.WriteFile(fork.Path, must(os.ReadFile(v.File().Path)), 0o600))
	vaultrig.Put(t, v, "p", "text")
	seen := must(must(NewSurvey(Filter{Outcome: Flagged}, now)).Extend(t.Context(), v.File()))
	must(0, fork.LogUnauthenticated(t.Context(), audit.Entry{Action: audit.Unlock, Outcome: audit.Denied}))
	if next := must(seen.Extend(t.Context(), fork)); next.Seen() != seen.Seen() || next.Len() != 1 || next.Same(seen) {
		t.Errorf("%d of %d entries are flagged, after %d of %d", next.Len(), next.Seen(), seen.Len(), seen.Seen())
	}
}

func TestFilters(t *testing.T) {
	v := story(t)
	for f, want := range map[Filter][]int64{
		{Actor: "äGENT"}:                              {5},
		{Actor: "ABCDEF01"}:                           {5},
		{Action: "Saved,write"}:                       {1, 3, 7},
		{Action: "save"}:                              {1, 3, 7},
		{Actor: "ab"}:                                 nil,
		{Action: "Read, write", Actor: "laptop"}:      {1, 2, 3, 7},
		{Record: "support/"}:                          {1, 2, 3, 5, 12},
		{Record: "support"}:                           nil,
		{Record: "support/triage", Kind: "node"}:      {3},
		{Record: "#3"}:                                {7, 9},
		{Outcome: "intent"}:                           {6, 8},
		{Outcome: "unanswered,unauthenticated"}:       {6, 11},
		{Outcome: "flagged"}:                          {5, 6, 11},
		{Until: "2026-03-01"}:                         {0, 1},
		{Since: "2026-03-02", Until: "2026-03-02"}:    {2, 3, 4, 5},
		{Until: "2026-03-02 00:29"}:                   {0, 1},
		{Until: "2026-03-01T19:00:00Z", Record: "#1"}: {1, 2, 5},
		{Since: "yesterday", Action: "write"}:         {7},
		{Since: "47h", Action: "write"}:               {7},
		{Since: "46h"}:                                nil,
		{Until: "2026-02"}:                            nil,
		{Text: "SCOPE triage"}:                        {5},
	} {
		var got []int64
		for _, row := range rowsOf(t, v, f) {
			got = append(got, row.Index)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%+v: %v, want %v", f, got, want)
		}
	}
	for _, f := range []Filter{{Outcome: "fine"}, {Since: "03/04/2026"}, {Until: "d"}, {Since: "2026-02-30"}, {Since: "today", Until: "yesterday"}} {
		if err := f.Check(); !errors.Is(err, fail.ErrUsage) {
			t.Errorf("%+v: %v", f, err)
		}
	}
}

func TestExtendingASurveyLeavesTheOldOneAndEqualsANewOne(t *testing.T) {
	ctx, v := t.Context(), story(t)
	empty := must(NewSurvey(Filter{Outcome: Flagged}, now))
	before := must(empty.Extend(ctx, v))
	must(0, v.View(ctx, func(tx *vault.Tx) error {
		for range visitSize {
			tx.Log(vault.Event{Action: audit.List})
		}
		tx.Log(vault.Event{Action: audit.Import, Outcome: audit.Failed, Answers: 6})
		return nil
	}))
	after := must(before.Extend(ctx, v))
	if !slices.Equal(before.matches, []int64{5, 6, 11}) || !before.Unanswered(6) {
		t.Errorf("the old survey became %v", before.matches)
	}
	if !slices.Equal(after.matches, []int64{5, 11, 14 + visitSize}) || after.Unanswered(6) || !reflect.DeepEqual(after, must(empty.Extend(ctx, v))) {
		t.Errorf("the extended survey is %v", after.matches)
	}
}

func TestActivityCountsInTheUsersDays(t *testing.T) {
	got := must(must(NewSurvey(Filter{}, now)).Extend(t.Context(), story(t))).Activity(5, now)
	want := Activity{time.Date(2026, 2, 28, 0, 0, 0, 0, zone), 24 * time.Hour, []int{0, 2, 4, 8, 0}, []int{0, 0, 1, 2, 0}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%+v", got)
	}
}

func exported(t *testing.T, v *vault.Vault, f Filter, format Format) []byte {
	var out bytes.Buffer
	must(0, must(must(NewSurvey(f, now)).Extend(t.Context(), v)).Export(t.Context(), v, 0, format, &out))
	return out.Bytes()
}

func TestJSONHasTheEightFieldsAndTheChain(t *testing.T) {
	var entries []map[string]json.RawMessage
	must(0, json.Unmarshal(exported(t, story(t), Filter{}, JSON), &entries))
	prev := `"` + strings.Repeat("0", 64) + `"`
	for _, entry := range entries {
		if fields := strings.Join(slices.Sorted(maps.Keys(entry)), " "); fields != "action actor entry_hash index outcome prev_hash resource time" || string(entry["prev_hash"]) != prev {
			t.Fatalf("%s", entry)
		}
		prev = string(entry["entry_hash"])
	}
	if len(entries) != 14 || string(entries[11]["actor"]) != `"unauthenticated"` || string(entries[2]["resource"]) != `"support/triage"` {
		t.Errorf("%s", entries)
	}
}

func TestNamesStayTextInASpreadsheetAndATerminal(t *testing.T) {
	v := vaultrig.New(t)
	names := []string{"=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "a\r\n=1", "a;=1", `a;"=1`, `",=1`, "＝1", "\x1b[2J\u202e", "plain-name"}
	for _, name := range names {
		vaultrig.Put(t, v, name, "text")
	}
	table := exported(t, v, Filter{Action: "write"}, CSV)
	for _, separator := range []rune{',', ';'} {
		reader := csv.NewReader(bytes.NewReader(table))
		reader.Comma, reader.LazyQuotes, reader.FieldsPerRecord = separator, true, -1
		lines := must(reader.ReadAll())
		for _, cell := range slices.Concat(lines...) {
			if strings.IndexAny(strings.TrimSpace(cell), "=+-@＝") == 0 || strings.ContainsAny(cell, "\t\r\x1b\u202e") {
				t.Errorf("with %c, a cell is %q", separator, cell)
			}
		}
		if separator == ',' && (len(lines) != len(names)+1 || lines[len(names)][4] != "plain-name" || len(lines[0]) != len(lines[1])) {
			t.Errorf("%q", lines)
		}
	}
	var entries []LongFields
	encoded := exported(t, v, Filter{Action: "write"}, LongJSON)
	must(0, json.Unmarshal(encoded, &entries))
	if bytes.ContainsAny(encoded, "\x1b\u202e") || !slices.EqualFunc(entries, names, func(e LongFields, name string) bool { return e.Resource == name }) {
		t.Errorf("%s", encoded)
	}
}
