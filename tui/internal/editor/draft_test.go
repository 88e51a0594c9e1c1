package editor

import (
	"testing"

	"coffer/internal/rig/vaultrig"
)

func TestADraftThatAnotherWindowDiscardedIsSealedAgain(t *testing.T) {
	v, ctx := vaultrig.New(t), t.Context()
	var first draft
	seal := func() leftover {
		t.Helper()
		if err := first.write(ctx, v, Text{Name: "plan", Body: []byte("an hour's work")}, 1); err != nil {
			t.Fatal(err)
		}
		drafts, err := leftovers(ctx, v)
		if err != nil || len(drafts) != 1 || string(drafts[0].record.Body) != "an hour's work" {
			t.Fatalf("drafts: %+v, %v", drafts, err)
		}
		return drafts[0]
	}
	sealed := seal().record
	if again := seal().record; again.ID != sealed.ID {
		t.Error("a draft that was up to date was written again")
	}
	second := draft{record: sealed.Name, id: sealed.ID}
	if err := second.drop(ctx, v, 0, nil); err != nil {
		t.Fatal(err)
	}
	seal()
}
