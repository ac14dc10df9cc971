package fail

import "errors"

// A Remedy is something that the caller can change to get past an error. The
// library's messages name no flag and no command, since its callers may have
// neither. They carry a Remedy instead, which the commands put into words.
type Remedy string

// Remedies for whoever fetches.
const (
	GiveSource       Remedy = "give a source"
	TryAnotherSource Remedy = "try another source"
	GiveTrust        Remedy = "say what to trust"
	TrustIfConfirmed Remedy = "trust the signer, if the publisher confirms it"
	TrustKeyFile     Remedy = "trust the key itself"
	TrustRootHash    Remedy = "trust the root's hash"
	MendTrustFile    Remedy = "mend the file of trusted keys"
	TrustNothing     Remedy = "accept it unverified"
	RaiseMaxSize     Remedy = "raise the output limit"
	WithManifest     Remedy = "use manifests"
	WithoutManifest  Remedy = "use plain chunks"
	NameOutput       Remedy = "name another output"
	AllowOlder       Remedy = "accept an older root"
	RiskOlder        Remedy = "accept a root that may be older"
	MendStateDir     Remedy = "give a state folder that can be written"
	NameFile         Remedy = "name the file to replace" // takes its path
	Advertise        Remedy = "have the publisher advertise the name"
	RaiseMaxAge      Remedy = "accept a root of greater age"
)

// Remedies for snapshots.
const (
	AllowDelete     Remedy = "remove what the snapshot lacks"
	NameFolder      Remedy = "name the folder to update" // takes its path
	ForceDelete     Remedy = "force the removal"
	NamePart        Remedy = "name the part's own folder" // takes its path
	ExcludeFromCopy Remedy = "exclude it from the copy"
	ListSnapshot    Remedy = "list the snapshot"
	Exclude         Remedy = "exclude it"
)

// Remedies for encryption and key files.
const (
	GiveKeyring      Remedy = "give a keyring"
	GiveIdentity     Remedy = "give a private key"
	MakeKeyring      Remedy = "make a keyring"
	MakeRSAKey       Remedy = "make an RSA key"
	UseAsKey         Remedy = "use the file as a key"
	UseAsKeyring     Remedy = "use the file as a keyring"
	UseAsKeyID       Remedy = "use the text as a key's id"
	ChooseEncryption Remedy = "choose whom to encrypt for"
	ChooseCipher     Remedy = "choose another cipher"
	ChooseWrap       Remedy = "choose another way to wrap the key"
)

// Remedies for whoever publishes.
const (
	LargerPackets      Remedy = "use larger packets"  // takes the least size
	SmallerPackets     Remedy = "use smaller packets" // takes the greatest size
	SegmentedManifests Remedy = "give each manifest a name"
	StandardDialect    Remedy = "use the standard dialect"
	AllowSecrets       Remedy = "allow secrets"
	SortOutSecrets     Remedy = "exclude each secret, or allow it"
	GiveSigningKey     Remedy = "give the key that signed before"
	GiveKey            Remedy = "give a signing key"
	RenewCertificate   Remedy = "give a new certificate"
	KeepReaders        Remedy = "name the readers, or end the encryption"
	ChangeReaders      Remedy = "name the readers of what is republished"
	PublishAgain       Remedy = "fetch the version, and publish it again"
	OpenToPush         Remedy = "give a key that opens the manifests, or encrypt only the data"
	EncryptData        Remedy = "encrypt only the data"
	EncryptAll         Remedy = "encrypt the manifests too"
	EncryptManifests   Remedy = "encrypt only the manifests"
	OpenLastVersion    Remedy = "give a key that opens the last version"
	EndEncryption      Remedy = "end the encryption"
	AllowEmpty         Remedy = "publish it though it is empty"
	GiveCertificate    Remedy = "give the certificate"
	UseChecksum        Remedy = "use a checksum in place of a signature"
)

// Remedies for the limits of a listener.
const (
	AllowSource      Remedy = "exempt the source from the rate"
	AllowForwarder   Remedy = "list the forwarder among the allowed sources"
	AvoidRate        Remedy = "use a transport that has no rate"
	RaiseConnections Remedy = "allow more connections"
)

// Remedies for groups.
const (
	GiveGroup      Remedy = "give the group" // takes its name
	ExportGroup    Remedy = "get the group's present key"
	MoveGroups     Remedy = "keep groups elsewhere"
	CreateGroup    Remedy = "create the group"
	EditGroup      Remedy = "edit the group"
	ListGroup      Remedy = "list the group"
	RenewGroup     Remedy = "ask the manager, or have it renew the group"
	GiveManagerKey Remedy = "give the manager's key"
)

// Remedies for a store.
const (
	CheckStorePath    Remedy = "check where the store is"
	ListStore         Remedy = "list the store"
	VerifyStore       Remedy = "verify the store"
	FreeSpace         Remedy = "free space in the store"
	ExportCredentials Remedy = "put the profile's credentials in the environment"
)

// Remedies for a web folder.
const (
	MirrorFirst Remedy = "mirror the name from the web folder first"
	MirrorLast  Remedy = "mirror the web folder's newest version"
	GiveItsKey  Remedy = "give the key that signed the web folder's version"
)

// Remedies for whoever serves.
const (
	GiveMetricsAddress Remedy = "give an address for the metrics"
	GiveForwarder      Remedy = "give a forwarder"
)

type remediable struct {
	error
	remedy Remedy
	args   []any
}

func (e *remediable) Unwrap() error { return e.error }

// For returns err, with the same message, and r attached. Args are the values
// that the remedy takes.
func (r Remedy) For(err error, args ...any) error { return &remediable{err, r, args} }

// RemedyOf returns the outermost remedy that err carries, or the empty one.
func RemedyOf(err error) (r Remedy, args []any) {
	if e, ok := errors.AsType[*remediable](err); ok {
		return e.remedy, e.args
	}
	return "", nil
}

// As returns an error with the message and the remedy of err, that matches kind
// and nothing that err matches.
func As(kind, err error) error {
	flat := &kindError{kind, errors.New(err.Error())}
	if r, args := RemedyOf(err); r != "" {
		return r.For(flat, args...)
	}
	return flat
}
