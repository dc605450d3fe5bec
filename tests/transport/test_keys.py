import pytest
import zmq.auth

from hdsrt.errors import InputError, InputWarning
from hdsrt.transport.keys import read_public_key, read_public_keys, read_secret_key, write_key_pair


def test_zeromq_reads_our_pair_and_we_read_its(tmp_path):
    ours = write_key_pair(tmp_path / "new" / "rx0.lab")
    theirs = map(tmp_path.joinpath, zmq.auth.create_certificates(tmp_path, "theirs"))
    for public, secret in (ours, theirs):
        secret.chmod(0o600)
        keys = read_public_key(public), read_secret_key(secret)
        assert keys == zmq.auth.load_certificate(secret)
        assert zmq.curve_public(keys[1]) == keys[0]


def test_a_secret_is_private_and_never_overwritten(tmp_path):
    public, secret = write_key_pair(tmp_path / "a")
    before = secret.read_text()
    assert secret.stat().st_mode & 0o077 == 0
    assert "secret" not in public.read_text()
    with pytest.raises(InputError, match="exists"):
        write_key_pair(tmp_path / "a")
    assert secret.read_text() == before


@pytest.mark.parametrize("mode", [0o640, 0o604])
def test_a_secret_that_others_can_read_is_used_with_a_warning(tmp_path, mode):
    _, secret = write_key_pair(tmp_path / "a")
    key = read_secret_key(secret)
    secret.chmod(mode)
    with pytest.warns(InputWarning, match="other users can read the secret key"):
        assert read_secret_key(secret) == key


def test_an_allow_list_takes_files_and_folders_but_not_nothing(tmp_path):
    files = [write_key_pair(tmp_path / name)[0] for name in ("one", "team/two", "team/three")]
    expected = {read_public_key(file) for file in files}
    files[0].write_text(files[0].read_text(), encoding="utf-16", newline="\r\n")
    assert read_public_keys([files[0], tmp_path / "team"]) == expected
    with pytest.raises(InputError, match="no key is allowed"):
        read_public_keys([])


def test_the_wrong_half_or_a_damaged_key_is_named(tmp_path):
    public, _ = write_key_pair(tmp_path / "a")
    with pytest.raises(InputError, match=r"a\.key holds no secret-key"):
        read_secret_key(public)
    public.write_text(f'curve\n    public-key = "{"#" * 40}"\n')  # Above 2^32 in base 85.
    with pytest.raises(InputError, match="holds no public-key"):
        read_public_key(public)
