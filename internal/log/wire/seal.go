package wire

import (
	"crypto/aes"
	"crypto/cipher"
	"slices"
	"sync"

	"github.com/carousel-log/carousel/internal/base/codec"
	"github.com/carousel-log/carousel/internal/base/digest"
	"github.com/carousel-log/carousel/internal/base/merkle"
	"github.com/carousel-log/carousel/internal/base/multisha"
)

// name hashes all that tells q apart, except its entries.
func (q *Request) name() digest.Digest {
	w := digest.RequestName.Start(requestHeaderBytes)
	q.encodeName(&w, q.namedSince())
	return digest.Of(w)
}

func (q *Request) namedSince() uint64 {
	if q.Kind == Keyed {
		return 0
	}
	return q.Since
}

// Salts returns a function from an entry's place in q to its salt. The place
// after the last gives the salt that one more entry would have.
func (q *Request) Salts() func(place int) merkle.Salt {
	all := appendSalts(nil, q.name(), q.Entries.count+1)
	return func(place int) merkle.Salt { return merkle.Salt(all[place*saltBytes:]) }
}

const saltBytes = len(merkle.Salt{})

// fewSalts are encrypted one by one, since starting counter mode copies the cipher.
const fewSalts = 16

// appendSalts appends the salts of count entries, end to end. Each is the entry's
// place, encrypted with AES under the seed, so counter mode makes all in one pass.
func appendSalts(salts []byte, seed digest.Digest, count int) []byte {
	block, err := aes.NewCipher(seed[:16])
	if err != nil {
		panic(err) // only a key of the wrong length fails
	}
	salts = append(salts, make([]byte, count*saltBytes)...)
	added := salts[len(salts)-count*saltBytes:]
	if count > fewSalts {
		cipher.NewCTR(block, make([]byte, aes.BlockSize)).XORKeyStream(added, added)
		return salts
	}
	for place := range count {
		salt := added[place*saltBytes:][:saltBytes]
		salt[saltBytes-1] = byte(place)
		block.Encrypt(salt, salt)
	}
	return salts
}

// A sealer has what sealing needs only until it has the digests.
type sealer struct {
	encoded codec.Writer
	names   []digest.Digest
	salts   []byte
}

var sealers = sync.Pool{New: func() any { return new(sealer) }}

// Seal hashes each entry once, and builds the request's digest from those hashes.
// It must run again after any field changes.
func (q *Request) Seal() { seal([]*Request{q}) }

// seal takes many requests through each step together, so that small ones share the vector lanes.
func seal(requests []*Request) {
	s := sealers.Get().(*sealer)
	defer sealers.Put(s)
	s.hashNames(requests)
	s.hashLeaves(requests)
	hasher := multisha.New(digest.Request)
	for i, q := range requests {
		hasher.Add(&q.Digest, s.names[i][:], digest.Bytes(q.Leaves))
	}
	hasher.Close()
}

func (s *sealer) hashNames(requests []*Request) {
	s.encoded, s.names = s.encoded[:0], slices.Grow(s.names[:0], len(requests))[:len(requests)]
	hasher := multisha.New(digest.RequestName)
	for i, q := range requests {
		start := len(s.encoded)
		q.encodeName(&s.encoded, q.namedSince())
		hasher.Add(&s.names[i], nil, s.encoded[start:])
	}
	hasher.Close()
}

func (s *sealer) hashLeaves(requests []*Request) {
	count := 0
	for _, q := range requests {
		count += q.Entries.count
	}
	hasher, leaves := merkle.NewLeafHasher(), make([]digest.Digest, count)
	s.salts = s.salts[:0]
	for i, q := range requests {
		start, count := len(s.salts), q.Entries.count
		q.Leaves, leaves, s.salts = leaves[:count:count], leaves[count:], appendSalts(s.salts, s.names[i], count)
		for place, entry := range q.Entries.All() {
			hasher.Add(&q.Leaves[place], (*merkle.Salt)(s.salts[start+place*saltBytes:]), entry)
		}
	}
	hasher.Close()
}
