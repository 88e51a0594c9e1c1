package prompts

import (
	"testing"

	"coffer/internal/rig/vaultrig"
	"coffer/tui/internal/kit"
	"coffer/vault"
)

func TestALateListingStaysOutOfTheTrash(t *testing.T) {
	v, ui := vaultrig.New(t), kit.New(t.Context(), func(string) string { return "" })
	defer ui.StopWork()
	vaultrig.Put(t, v, "live", "text")
	vaultrig.Put(t, v, "deleted", "text")
	if _, err := v.Remove(t.Context(), vault.Prompt, "deleted"); err != nil {
		t.Fatal(err)
	}
	tab := New(ui, v, func(string) {}, new(vault.RecordID))
	// The refresh begins just before the switch is applied, and ends after it.
	ui.Post(tab.reload)
	tab.switchTo("Reading the trash", true, "", nil)
	ui.Settle()
	if !tab.trash || len(tab.rows) != 1 || tab.rows[0].Name != "deleted" {
		t.Errorf("the trash shows %+v", tab.rows)
	}
}
