# A script for each node, where `ros2 run` and the launch files look for it, and the command line.
function(ars_install_executable name module destination)
  configure_file(cmake/executable.py.in executables/${name} @ONLY)
  install(PROGRAMS ${PROJECT_BINARY_DIR}/executables/${name} DESTINATION ${destination})
endfunction()

foreach(node feature_node odometry_node player_node pose_node visual_odometry_node)
  ars_install_executable(${node} nodes.${node} lib/${PROJECT_NAME})
endforeach()
ars_install_executable(ars-magsac cli.main bin)
