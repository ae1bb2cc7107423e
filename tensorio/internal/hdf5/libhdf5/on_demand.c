//go:build hdf5 && cgo && hdf5_on_demand

// Stand-ins for the library's functions and variables, so that the linker has no need of it.
// They are hidden, or the library would take them for its own.

#include <dlfcn.h>
#include <stddef.h>
#include <hdf5.h>

#define HIDDEN __attribute__((visibility("hidden")))
#define QUOTED(name) #name // after a name's own macro has chosen its version

#define FUNCTIONS(F) \
	F(herr_t, H5open, (void), ()) \
	F(herr_t, H5check_version, (unsigned a, unsigned b, unsigned c), (a, b, c)) \
	F(herr_t, H5free_memory, (void *a), (a)) \
	F(herr_t, H5Aclose, (hid_t a), (a)) \
	F(htri_t, H5Aexists, (hid_t a, const char *b), (a, b)) \
	F(hid_t, H5Aget_space, (hid_t a), (a)) \
	F(hid_t, H5Aget_type, (hid_t a), (a)) \
	F(hid_t, H5Aopen, (hid_t a, const char *b, hid_t c), (a, b, c)) \
	F(herr_t, H5Aread, (hid_t a, hid_t b, void *c), (a, b, c)) \
	F(hid_t, H5Dget_create_plist, (hid_t a), (a)) \
	F(hid_t, H5Dget_space, (hid_t a), (a)) \
	F(hsize_t, H5Dget_storage_size, (hid_t a), (a)) \
	F(hid_t, H5Dget_type, (hid_t a), (a)) \
	F(herr_t, H5Dread, (hid_t a, hid_t b, hid_t c, hid_t d, hid_t e, void *f), (a, b, c, d, e, f)) \
	F(herr_t, H5Eclear2, (hid_t a), (a)) \
	F(herr_t, H5Eset_auto2, (hid_t a, H5E_auto2_t b, void *c), (a, b, c)) \
	F(herr_t, H5Ewalk2, (hid_t a, H5E_direction_t b, H5E_walk2_t c, void *d), (a, b, c, d)) \
	F(herr_t, H5Fclose, (hid_t a), (a)) \
	F(hid_t, H5Fopen, (const char *a, unsigned b, hid_t c), (a, b, c)) \
	F(H5I_type_t, H5Iget_type, (hid_t a), (a)) \
	F(herr_t, H5Literate, (hid_t a, H5_index_t b, H5_iter_order_t c, hsize_t *d, H5L_iterate_t e, void *f), (a, b, c, d, e, f)) \
	F(herr_t, H5Oclose, (hid_t a), (a)) \
	F(herr_t, H5Pclose, (hid_t a), (a)) \
	F(hid_t, H5Pcreate, (hid_t a), (a)) \
	F(herr_t, H5Pfill_value_defined, (hid_t a, H5D_fill_value_t *b), (a, b)) \
	F(int, H5Pget_chunk, (hid_t a, int b, hsize_t *c), (a, b, c)) \
	F(int, H5Pget_external_count, (hid_t a), (a)) \
	F(H5D_layout_t, H5Pget_layout, (hid_t a), (a)) \
	F(int, H5Pget_nfilters, (hid_t a), (a)) \
	F(herr_t, H5Pset_fapl_core, (hid_t a, size_t b, hbool_t c), (a, b, c)) \
	F(herr_t, H5Pset_fclose_degree, (hid_t a, H5F_close_degree_t b), (a, b)) \
	F(herr_t, H5Pset_file_image, (hid_t a, void *b, size_t c), (a, b, c)) \
	F(herr_t, H5Rcreate, (void *a, hid_t b, const char *c, H5R_type_t d, hid_t e), (a, b, c, d, e)) \
	F(hid_t, H5Rdereference2, (hid_t a, hid_t b, H5R_type_t c, const void *d), (a, b, c, d)) \
	F(herr_t, H5Sclose, (hid_t a), (a)) \
	F(hid_t, H5Screate_simple, (int a, const hsize_t *b, const hsize_t *c), (a, b, c)) \
	F(int, H5Sget_simple_extent_dims, (hid_t a, hsize_t *b, hsize_t *c), (a, b, c)) \
	F(hssize_t, H5Sget_simple_extent_npoints, (hid_t a), (a)) \
	F(H5S_class_t, H5Sget_simple_extent_type, (hid_t a), (a)) \
	F(herr_t, H5Sselect_hyperslab, (hid_t a, H5S_seloper_t b, const hsize_t *c, const hsize_t *d, const hsize_t *e, const hsize_t *f), (a, b, c, d, e, f)) \
	F(herr_t, H5Tclose, (hid_t a), (a)) \
	F(hid_t, H5Tcreate, (H5T_class_t a, size_t b), (a, b)) \
	F(htri_t, H5Tequal, (hid_t a, hid_t b), (a, b)) \
	F(H5T_class_t, H5Tget_class, (hid_t a), (a)) \
	F(char *, H5Tget_member_name, (hid_t a, unsigned b), (a, b)) \
	F(int, H5Tget_nmembers, (hid_t a), (a)) \
	F(H5T_sign_t, H5Tget_sign, (hid_t a), (a)) \
	F(size_t, H5Tget_size, (hid_t a), (a)) \
	F(herr_t, H5Tinsert, (hid_t a, const char *b, size_t c, hid_t d), (a, b, c, d)) \
	F(htri_t, H5Tis_variable_str, (hid_t a), (a)) \
	F(hid_t, H5Tvlen_create, (hid_t a), (a))

// The library sets these when it is opened, and never again.
#define VARIABLES(V) \
	V(H5P_CLS_FILE_ACCESS_ID_g) V(H5T_NATIVE_DOUBLE_g) V(H5T_NATIVE_FLOAT_g) \
	V(H5T_NATIVE_INT64_g) V(H5T_NATIVE_UINT64_g) V(H5T_STD_REF_OBJ_g)

#define FORWARD(type, name, parameters, arguments) \
	static type(*loaded_##name) parameters; \
	HIDDEN type name parameters { return loaded_##name arguments; }
FUNCTIONS(FORWARD)

#define DEFINE(name) HIDDEN hid_t name;
VARIABLES(DEFINE)

// load_hdf5 returns why the library could not be loaded, or NULL.
const char *load_hdf5(const char *file) {
	void *library = dlopen(file, RTLD_LAZY | RTLD_GLOBAL), *found; // filters in plugins call it
	if (!library) return dlerror();
#define FIND(type, name, parameters, arguments) \
	if (!(loaded_##name = dlsym(library, QUOTED(name)))) return dlerror();
	FUNCTIONS(FIND)
	if (H5open() < 0) return "it failed to start";
#define COPY(name) \
	if (!(found = dlsym(library, #name))) return dlerror(); \
	name = *(hid_t *)found;
	VARIABLES(COPY)
	return NULL;
}
