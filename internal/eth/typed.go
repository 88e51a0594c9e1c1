package eth

import "encoding/binary"

// Text is a string as a member of an EIP-712 structure.
func Text(s string) Hash { return Keccak([]byte(s)) }

// Uint is an unsigned number of any width as a member.
func Uint(n uint64) (word Hash) {
	binary.BigEndian.PutUint64(word[24:], n)
	return word
}

// Word is the address as a member.
func (a Address) Word() (word Hash) {
	copy(word[12:], a[:])
	return word
}

// Array is an array as a member.
func Array(members ...Hash) Hash {
	joined := make([]byte, 0, 32*len(members))
	for _, member := range members {
		joined = append(joined, member[:]...)
	}
	return Keccak(joined)
}

// Struct is EIP-712's hashStruct, for a type as encodeType spells it.
func Struct(encodedType string, members ...Hash) Hash {
	return Array(append([]Hash{Text(encodedType)}, members...)...)
}

// TypedHash is what eth_signTypedData_v4 signs.
func TypedHash(domain, message Hash) Hash { return Keccak([]byte{0x19, 1}, domain[:], message[:]) }
