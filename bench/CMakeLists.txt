add_executable(dglimit_bench passes.cpp roofline.cpp workload.cpp)
target_link_libraries(dglimit_bench PRIVATE dglimit)
set_source_files_properties(roofline.cpp PROPERTIES COMPILE_OPTIONS "-O3;-ffp-contract=fast")
