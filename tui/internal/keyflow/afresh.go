package keyflow

import (
	"coffer/tui/internal/kit"
	"coffer/vault"
)

// Afresh asks again for the key that unlocked v, so that a screen left open is
// not enough to change who can open the vault. The demo's own key is spared,
// as the user never chose its passphrase. Deed says what the key is for: "add a key".
func Afresh(ui *kit.UI, v *vault.Vault, demo bool, deed string, then func()) {
	if id := v.Identity(); demo && id.Name == "demo" {
		then()
	} else {
		Use(ui, "First confirm with your key, to "+deed, id, v.UnlockAfresh, then)
	}
}
