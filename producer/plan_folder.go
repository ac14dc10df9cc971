package producer

import (
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
)

// A folder may be published as a snapshot or file by file, and its files come and go.
// So a name may be new where the folder is not. It then has no last version to keep the
// signer and the readers of, and answers to the folder's newest publication instead.

// checkFolderReaders refuses a new name in an encrypted folder, unless the options say
// who is to read it.
func (r *request) checkFolderReaders() error {
	isMeant := r.Encryption.namesReaders() || r.Encryption.Mode == EncryptNothing
	if r.last != nil || !r.lastInFolder.HasReaders() || isMeant {
		return nil
	}
	return fail.KeepReaders.For(fail.Invalid("%s, of the same folder, is encrypted for %s, and the new %s would not be",
		r.lastInFolder.Entry.Name, r.lastInFolder.ReadersText(), r.uri()))
}

// signingInFolder is signing, but a new name keeps the signer of its folder.
func (r *request) signingInFolder(w icn.Wire) (signing, error) {
	if r.last != nil || r.lastInFolder == nil {
		return r.signing(w)
	}
	successor := *r
	successor.last = r.lastInFolder
	return successor.signing(w)
}
