# shellcheck shell=bash
# Shared by the scripts here: the private copy of PostgreSQL, and the user that runs its servers.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
export PG_CONFIG=${PG_CONFIG:-pg_config}

# Keep an outer make's variables out of our builds, and the user's settings out of our connections.
unset MAKEFLAGS MFLAGS MAKELEVEL MAKEOVERRIDES
unset PGDATA PGDATABASE PGHOST PGHOSTADDR PGPORT PGSERVICE PGUSER

die() {
	printf '%s\n' "$*" >&2
	exit 1
}

# PostgreSQL refuses to run as root.
if ((EUID != 0)); then
	server_user=$EUID
elif id postgres >/dev/null 2>&1; then
	server_user=postgres
else
	server_user=nobody
fi

# as_server_in DIRECTORY COMMAND... runs the command in that directory, as the server's user.
as_server_in() {
	local drop=()
	if ((EUID == 0)); then
		drop=(setpriv --reuid "$server_user" --regid "$(id -g "$server_user")" --clear-groups)
	fi
	(cd "$1" && shift && HOME=$stage/run exec "${drop[@]}" "$@")
}

as_server() {
	as_server_in "$stage" "$@"
}

# Sets $stage, the directory for this checkout, installation and user, and $bin inside it.
open_stage() {
	local bindir key
	bindir=$("$PG_CONFIG" --bindir) || die "Cannot run $PG_CONFIG. Try tools/packages build."
	key=$(printf '%s\n' "$root" "$bindir" "$("$PG_CONFIG" --version | cut -d. -f1)" | sha256sum)

	# $TMPDIR is not used: a socket's path must be short, and the server's user must reach it.
	stage=/tmp/acl_search-$EUID-${key:0:10}
	bin=$stage/install$bindir

	# The name is predictable, so check that another user has not created it first.
	mkdir -m 711 "$stage" 2>/dev/null || true
	[[ -d $stage && ! -L $stage && -O $stage && $(stat -c %a "$stage") == 711 ]] ||
		die "$stage is not a private directory of yours. Remove it and try again."

	# Servers trust whoever reaches their socket, so only their own user may enter.
	[[ -d $stage/run ]] || install -d -m 700 -o "$server_user" "$stage/run"
}

# PostgreSQL finds its files relative to the real path of its programs. So the programs are copied,
# and the libraries and shared files are symbolic links.
copy_installation() {
	local target=$stage/install source fingerprint option
	source=$("$PG_CONFIG" --bindir)
	fingerprint=$(stat -c '%s %Y' "$source/postgres" "$("$PG_CONFIG" --pkglibdir)")
	[[ -f $target/fingerprint && $(<"$target/fingerprint") == "$fingerprint" ]] && return

	rm -rf "$target"
	mkdir -p "$bin"
	cp -RL "$source/." "$bin"
	for option in --pkglibdir --sharedir; do
		source=$("$PG_CONFIG" "$option")
		mkdir -p "$target$source"
		# Directories are made anew, so that installing cannot write through a link.
		find -L "$source" -type d -printf "$target%p\0" | xargs -0 mkdir -p
		(cd "$source" && find -L . -type f ! -path '*acl_search*' -printf "$source/%P\0" |
			xargs -0 cp -sf --parents -t "$target")
	done
	echo "$fingerprint" >"$target/fingerprint"
}

# Builds the extension and installs it into the private copy.
stage_extension() {
	(
		flock 9
		umask 022
		copy_installation
		make -s -C "$root" -j"$(nproc)" PG_CONFIG="$PG_CONFIG" all
		make -s -C "$root" PG_CONFIG="$PG_CONFIG" DESTDIR="$stage/install" install
	) 9>"$stage/lock" >&2
}
