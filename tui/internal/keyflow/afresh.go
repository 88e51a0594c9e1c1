package keyflow

import (
	"coffer/tui/internal/kit"
	"coffer/vault"
)

// Afresh asks again for the key that unlocked v, so that a screen left open is
// not enough to change who can open the vault. The demo's own key is spared,
// as the user never chose its passphrase.
func Afresh(ui *kit.UI, v *vault.Vault, demo bool, then func()) {
	if id := v.Identity(); demo && id.Name == "demo" {
		then()
	} else {
		Use(ui, "Confirm with your key", id, v.UnlockAfresh, then)
	}
}
