package engram

import "coffer/vault"

// EachNode gives each every node with its heading, in order of creation. It is
// for a caller that needs nodes and edges at one instant.
func EachNode(tx *vault.Tx, each func(Node, vault.Heading)) error {
	return tx.Scan(NodeKind, func(record vault.Record) error {
		each(nodeOf(record), record.Heading)
		return nil
	})
}

// EachLink is [EachNode] for the edges.
func EachLink(tx *vault.Tx, each func(Link)) error {
	return tx.Scan(EdgeKind, func(record vault.Record) error {
		each(linkOf(record))
		return nil
	})
}
