// Floor links the vault's core libraries and does nothing, to show what start-up must cost.
package main

import (
	"crypto/hpke"
	"fmt"
	"os"

	tea "charm.land/bubbletea/v2"
	"charm.land/lipgloss/v2"
	"github.com/cloudflare/circl/sign/mldsa/mldsa65"
	"github.com/spf13/cobra"
	bolt "go.etcd.io/bbolt"
	"golang.org/x/crypto/ssh/agent"
	"golang.org/x/mod/sumdb/tlog"
)

func main() {
	if len(os.Args) > 1 {
		fmt.Println(tea.NewProgram, lipgloss.NewStyle, mldsa65.Verify, hpke.Open, new(cobra.Command).Execute(), bolt.Open, agent.NewClient, tlog.TreeHash)
	}
}
